//! `phiber debug`.

use super::*;

#[test]
fn a_session_in_each_language() {
    for sample @ Sample { file, stop, sum, .. } in SAMPLES {
        let commands = format!(
            "break {stop}\ncontinue\ncontinue\nbacktrace\nlist\ninfo locals\nprint {sum}\nwatch {sum}\n\
             reverse-continue\nreverse-continue\ndelete\nstep\nnext\nstepi\nback\ncontinue\nrun\n"
        );
        let alone = sample.case().phiber(&["run", file]);
        let session = debug(sample.case(), &[file], &commands).status(0).stdout(&alone.stdout);
        insta::assert_snapshot!(sample.language(), session.stderr);
    }
}

#[test]
fn a_binary_is_stepped_by_offsets() {
    let session = debug(
        program("a.wasm", ODDLY_NAMED),
        &["a.wasm"],
        "break 3\nlist\nstep\nprint %0\nback\nc\n",
    );
    insta::assert_snapshot!("wasm", session.status(5).stderr);
}

#[test]
fn the_source_can_be_listed_before_its_first_line_runs() {
    debug(TRIVM.case(), &["a.tvm"], "list\n").says("(phiber) list\n     1  proc square (1), 1\n");
}

#[test]
fn the_walk_through_is_true() {
    let manual = include_str!("../../../../../docs/tools.md");
    let (_, session) = manual.split_once("$ phiber debug examples/grades.c\n").unwrap();
    let (session, _) = session.split_once("```").unwrap();
    let commands: String = session
        .lines()
        .filter_map(|it| Some(format!("{}\n", it.strip_prefix("(phiber) ")?)))
        .collect();
    let case = program("examples/grades.c", include_str!("../../../../../examples/grades.c"));
    debug(case, &["examples/grades.c"], &commands).stderr(session);
}

#[test]
fn c_values_have_their_types() {
    let text =
        "struct node { const char *name; struct node *next; unsigned flag : 1; int small : 3; };
        static double half(double x) { return x / 2; }
        int main(void) {
            static short counts[2][2] = {{1, -2}, {3, 4}};
            struct node b = {\"b\\n\", 0, 1, -3}, a = {\"a\", &b};
            char word[8] = \"hi\", letter = 'x';
            unsigned long long big = -1;
            double (*f)(double) = half;
            for (int i = 0; i < 1; i++) { int inner = 7; counts[i][0] += inner; }
            return f(big) < letter + word[0] + a.flag;
        }";
    let expressions = "counts; a.next->name[1]; *a.next; a.next->small * 2 + 1; word; letter; big; /x counts[0][1]; \
        f == 0; &counts[1] - &counts[0]; 1 / 2.0; !(1 < 2) || 3 % 2; inner; a.nxet; 1 / 0; *a.next->next->next; (1";
    let prints: String = expressions.split("; ").map(|it| format!("print {it}\n")).collect();
    let commands = format!(
        "break 10\nrun\n{prints}x/s a.next->name\nx/4dh counts\nx/3cb word\nstep\nfinish\n"
    );
    insta::assert_snapshot!(
        "c_values",
        debug(program("a.c", text), &["a.c"], &commands).status(0).stderr
    );
}

#[test]
fn a_trap_leaves_the_state_intact() {
    let text = "int divide(int a, int b) {\n  return a / b;\n}\nint main(int argc, char **argv) {\n  return divide(7, argc - 1);\n}";
    let session = debug(
        program("a.c", text),
        &["a.c"],
        "continue\nprint a\nup\nprint argv[0]\nreverse-next\n",
    );
    let session = session
        .status(134)
        .says("stops the program: integer divide by zero\ndivide(a=7, b=0) at a.c:2");
    session.says("a = 7\n").says(" \"a.c\"\n").says("trap: integer divide by zero\n    in divide");
}

/// Long enough to pass many checkpoints, with output, input, the clock, a file and a growing heap.
#[test]
fn nothing_happens_twice() {
    let text = "#include <setjmp.h>
        #include <stdio.h>
        #include <stdlib.h>
        #include <time.h>
        jmp_buf again; char line[8]; unsigned hash; int turn;
        int main(void) {
            FILE *log = fopen(\"log\", \"a\");
            setjmp(again);
            fgets(line, sizeof line, stdin);
            char *block = malloc(1 << 22);
            for (int i = 0; i < 9000; i++) hash = hash * 31 + (block[i] = line[0]) + clock();
            printf(\"%s\", line);
            fputs(line, log);
            fflush(log);
            if (++turn < 3) longjmp(again, 1);
            return 0;
        }";
    let commands = "break 15\nrun\nc\np hash\nc\nc\nrc\nrc\np hash\np line\nrun\nc\np hash\nc\nc\n";
    for engine in ["maple", "reference"] {
        let commands = if engine == "maple" {
            commands.into()
        } else {
            commands.replace("p hash", "info registers")
        };
        let case = program("a.c", text).file("in", "a\nb\nc\n").stdin(commands);
        let session =
            case.phiber(&["debug", "--engine", engine, "--dir", ".", "--input", "in", "a.c"]);
        let session = session.status(0).stdout("a\nb\nc\n");
        assert_eq!(std::fs::read_to_string(case.path("log")).unwrap(), "a\nb\nc\n");
        let is_state = |answer: &&str| answer.starts_with("p hash") || answer.starts_with("info");
        let states: Vec<_> = session.stderr.split("(phiber) ").filter(is_state).collect();
        assert!(states[0].contains(" = ") && states == [states[0]; 3], "{}", session.stderr);
    }
}

#[test]
fn wasi_results_are_replayed() {
    let text = "(module (import \"wasi_snapshot_preview1\" \"random_get\" (func $random (param i32 i32) (result i32)))
        (memory 1) (func (export \"_start\")
        (drop (call $random (i32.const 8) (i32.const 16)))
        (drop (memory.grow (i32.const 1)))))";
    let commands = "c\nx/2xg 8\nstart\nx/2xg 8\nx 65536\nc\nx/2xg 8\nx 65536\n";
    let session = debug(program("a.wat", text), &["a.wat"], commands).status(0);
    let rows: Vec<_> =
        session.stderr.lines().filter_map(|line| line.strip_prefix("0x00000008:  ")).collect();
    assert!(
        rows[0] == rows[2]
            && rows[0] != rows[1]
            && rows[1].matches("0x0000000000000000").count() == 2
    );
    session.says("error: there is no memory at 0x10000").says("0x00010000:  0x00000000");
}

#[test]
fn conditions_counts_and_frames() {
    let commands = "break square if n == 2\nrun\nup\nprint i\nup\ndown\nreverse-finish\nback 2\nnext 3\n\
                    up\nwatch i\nrc\ninfo breakpoints\ndelete 7\nbrake\nbreak sqare\nbreak 99\nwatch 5\nstep x\n\
                    list 3,5\nlist main, 7\nhelp rc\nquit\nrun\n";
    insta::assert_snapshot!(
        "commands",
        debug(C.case(), &["a.c"], commands).status(0).stdout("").stderr
    );
}

#[test]
fn with_a_file_of_commands_the_program_keeps_its_input() {
    let text = "#include <stdio.h>\nint main(void) { return getchar(); }";
    let case = program("a.c", text).file("commands", "# run it\r\n\r\ncontinue");
    debug(case, &["-x", "commands", "a.c"], "A").status(65);
}
