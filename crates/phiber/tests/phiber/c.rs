//! C programs through `phiber run` and `phiber cc`.
//!
//! Each program in `tests/c` has its right output beside it. That is the output of clang for wasm32,
//! or of a native GCC for `arrays`, `jumps` and `old_style`.

use std::fs;
use std::path::Path;

use phiber::{Engine, Program};

use crate::harness::{Case, example, program};

fn engines() -> impl Iterator<Item = &'static str> {
    ["maple"].into_iter().chain(Engine::available().map(Engine::name))
}

fn c(text: &str) -> Case {
    program("a.c", text).engines(engines())
}

/// Runs a program on the emulator and every engine, optimised and not.
fn agrees_with_oracle(name: &str) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/c").join(name);
    let [source, expected] =
        ["c", "out"].map(|it| fs::read_to_string(path.with_extension(it)).unwrap());
    for flags in [&[][..], &["--no-peephole", "--no-inline"]] {
        let case = program("a.mmi", "").file("a.c", &source).engines(engines());
        case.phiber(&[&["cc", "-w", "a.c"], flags].concat()).prints("");
        case.prints(&expected);
    }
}

macro_rules! programs {
    ($($name:ident)*) => {$(
        #[test]
        fn $name() {
            agrees_with_oracle(stringify!($name));
        }
    )*};
}

programs!(arrays control heap initializers integers jumps library old_style reals records);

#[test]
fn the_examples_run() {
    example("hello.c").engines(engines()).prints("Hello, world!\n");
    example("queens.c").engines(engines()).args(&["7"]).prints("7 queens: 40 ways\n");
    (example("calculator.c").engines(engines()).stdin("2 * (3 + sqrt(16)) ^ 2\n(1\n-2 ^ 2\n"))
        .prints("98\nexpected `)` at \"\"\n-4\n");
}

#[test]
fn old_programs_walk_their_arguments_and_use_the_hybrids() {
    c("sum(n) { int *p = &n, s = 0; while (n--) s += *++p; return s; }
       int object[] = {0x12345678};
       main() { printf(\"%d %x %x %x\", sum(3, 1, 20, 300), ID(object), LENGTH(object), CASE_ID(object)); }")
        .prints("321 340000 5678 34");
    c("int ID(), x = -1; main() { printf(\"%o\", ID(&x)); }").prints("17600000");
}

#[test]
fn the_files_of_a_program_share_only_external_names() {
    let main = "int shared, ID(); static own() { return 1; } inline int twice(int n) { return 2 * n; }
                main() { set(); printf(\"%d %d %d %d\", shared, twice(own()), LENGTH(0), abs(-1)); }";
    let other = "int shared; static own() { return 7; } inline int twice(int n) { return 2 * n; }
                 set() { shared = own(); } LENGTH(x) { return 8; } abs(x) { return 9; }";
    c(main).file("b.c", other).flags(&["--link", "b.c"]).prints("7 2 8 9");
}

#[test]
fn a_program_may_replace_part_of_the_library() {
    c("#include <stdio.h>\n#include <string.h>
       static char pool[64];
       void *malloc(size_t size) { return pool; }
       int putchar(int c) { return puts(\"own\"); }
       int main(void) { putchar(strdup(\"a\") == pool); puts(pool); }")
    .prints("own\na\n");
}

#[test]
fn input_is_scanned_and_files_are_shared_with_descriptors() {
    let text = r#"
        #include <fcntl.h>
        #include <stdio.h>
        #include <unistd.h>
        int main(void) {
            int n; char *line = NULL, back[8] = ""; size_t room; struct stat status;
            scanf("%d", &n), getline(&line, &room, stdin);
            int file = open("out", O_RDWR | O_CREAT | O_TRUNC, 0644);
            write(file, line, 4), lseek(file, 1, SEEK_SET), read(file, back, 7), close(file);
            stat("out", &status), unlink("out");
            printf("%d %s %ld %d %d\n", n, back, status.st_size, S_ISREG(status.st_mode), getchar());
            if (!fopen("out", "r")) perror("out");
        }"#;
    let outcome = c(text).stdin(" 12,abcd\n").flags(&["--dir", "."]).run();
    outcome.status(0).stdout("12 abc 4 1 -1\n").stderr("out: No such file or directory\n");
}

#[test]
fn a_failure_names_its_function_and_line() {
    let text = "static int divide(int a, int b) {\n return a / b;\n}\nint main(int argc) {\n return divide(1, argc - 1);\n}";
    c(text).traps("divide by zero").says("divide").says("a.c:2").says("a.c:5");
    c("#include <assert.h>\nmain() { assert(1 > 2); }")
        .traps("a.c:2: main: Assertion `1 > 2' failed.");
    c("main() { int p = malloc(1); free(p); free(p); }").traps("freed before");
    c("int main(void) { return x; }").is_refused("a.c:1:25");
    c("void main(int argc, char **argv, char **unused) { exit(258 + argc); }").run().status(3);
}

#[test]
fn objects_and_assembly_link_later() {
    let case = program("a.mmi", "")
        .file("a.c", "#include <n.h>\nint main(void) { puts(name(N + M)); }")
        .file("b.c", "char *name(int n) { return n == 5 ? \"five\" : \"other\"; }")
        .file(
            "include/n.h",
            "#include <stdio.h>\nchar *name(int);\n#ifndef GONE\n#define N 2\n#endif",
        );
    let options = ["-O", "-Wall", "-g", "-std=c99", "-Iinclude", "-D", "M=3", "-DGONE", "-UGONE"];
    let cc = |more: &[&str]| case.phiber(&[&["cc"], &options[..], more].concat());
    cc(&["-c", "a.c", "b.c"]).prints("");
    cc(&["-O2", "a.o", "b.o", "-lm", "-o", "a.mmi"]).prints("");
    case.prints("five\n");

    cc(&["-S", "a.c", "b.c"]).prints("");
    assert!(fs::read_to_string(case.path("a.mas")).unwrap().contains("puts(name(N + M));"));
    case.phiber(&["asm", "a.mas", "b.mas", "-o", "b.mmi"]).prints("");
    case.phiber(&["run", "b.mmi"]).prints("five\n");
    assert!(cc(&["-E", "a.c"]).status(0).stdout.contains("puts(name(2 + 3));"));
}

#[test]
fn a_failed_build_writes_nothing() {
    let case = c("int *p = 1; main() {}").file("b.c", "f() { 1 +; }");
    case.phiber(&["cc", "-c", "a.c", "b.c"]).status(1).says("warning: converting").says("b.c:1:10");
    case.phiber(&["cc", "-c", "a.c", "b.c", "-o", "a.o"]).status(2).says("several files");
    case.phiber(&["cc", "a.c", "-o", "a.c"]).status(2).says("both an input and the output");
    assert!(!case.path("a.o").exists());
    case.phiber(&["check", "a.c"]).status(0).says("warning: converting");
}

#[test]
fn only_a_program_on_disk_may_include_files() {
    let case = c("#include \"a.h\"").file("a.h", "main() {}");
    let path = case.path("a.c");
    Program::from_file(&path).unwrap();
    let error = Program::new(path.to_str().unwrap(), fs::read(&path).unwrap()).unwrap_err();
    assert!(error.to_string().contains("only the built-in headers"), "{error}");
}
