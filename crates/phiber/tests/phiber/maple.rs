//! The Maple Machine through the command. The machine's own tests are in its crate.

use phiber::Engine;

use crate::harness::{Case, example, program};

fn everywhere(case: Case) -> Case {
    case.engines(["maple"].into_iter().chain(Engine::available().map(Engine::name)))
}

#[test]
fn examples() {
    everywhere(example("maple/sieve.mas"))
        .prints("2 3 5 7 11 13 17 19 23 29 31 37 41 43 47 53 59 61 67 71 73 79 83 89 97 \n");
    everywhere(example("maple/newton.mas"))
        .prints("sqrt(2) = 1.414213562373\nsqrt(3) = 1.732050807569\nsqrt(4) = 2.000000000000\n");
    let calculator = everywhere(example("maple/calculator.mas")).stdin("2 3 4 * + = 100 7 / = 1 -");
    calculator.run().status(1).stdout("14\n14\n").stderr("too few operands\n");
}

#[test]
fn files_are_linked_into_an_image_and_shown() {
    let case = program("a.mas", ": main\n  20 1 twice VAL? RETV ;")
        .file("b.mas", ": twice 0 #+ ? 2 * RETV ;");
    let assemble =
        ["asm", "a.mas", "b.mas", "-o", "p.mmi", "--map", "map", "--correlation", "lines"];
    case.phiber(&assemble).prints("");
    let read = |name| std::fs::read_to_string(case.path(name)).unwrap();
    assert_eq!(
        read("map").split_whitespace().collect::<Vec<_>>(),
        ["main", "FUNCTION", "0", "twice", "FUNCTION", "8"]
    );
    assert_eq!(read("lines"), "a.mas:2 0\nb.mas:1 8\n");
    case.phiber(&["run", "p.mmi"]).status(40);
    case.phiber(&["run", "--link", "b.mas", "a.mas"]).status(40);
    case.phiber(&["run", "--engine", "maple", "--stats", "p.mmi"])
        .says("instructions executed: 8\n");
    assert!(case.phiber(&["show", "p.mmi", "--as", "asm"]).stdout.contains("ARG_0_FETCH"));
    case.phiber(&["asm", "--no-peephole", "a.mas", "b.mas", "-o", "p.mmi"]).prints("");
    case.phiber(&["run", "--engine", "maple", "--stats", "p.mmi"])
        .says("instructions executed: 11\n");
}

#[test]
fn the_ssa_runs() {
    let case = example("maple/calculator.mas").stdin("6 7 * = 1 0 /");
    let ssa = case.phiber(&["show", "calculator.mas", "--as", "ssa"]).status(0).stdout;
    case.file("c.phi", ssa)
        .phiber(&["run", "c.phi"])
        .status(1)
        .stdout("42\n")
        .stderr("division by zero\n");
}

#[test]
fn refusals() {
    let case =
        program("a.mas", ": main\n  RETRUN ;").file("a.wat", "(module)").file("a.mmi", [9; 6]);
    case.is_refused("a.mas:2:3");
    case.phiber(&["asm", "a.mas", "-o", "out.mmi"]).status(1).says("did you mean `RETURN`?");
    assert!(!case.path("out.mmi").exists());
    case.phiber(&["asm", "a.mas", "-o", "out.mmi", "--map", "a.mas"]).status(2);
    case.phiber(&["check", "a.mmi"]).status(1).says("a.mmi: byte 0x2: the entry address");
    case.phiber(&["run", "--engine", "maple", "a.wat"])
        .status(1)
        .says("only Maple Machine programs");
}

#[test]
fn a_trap_names_procedures_and_lines() {
    let case = program("a.mas", ": f\n 1 0 / RETV ;\n: main\n 0 f RETURN ;");
    for engine in ["maple", "auto"] {
        let outcome = case.phiber(&["run", "--engine", engine, "a.mas"]).status(134);
        outcome.says("integer divide by zero\n    in f at a.mas:2\n    in main at a.mas:4\n");
    }
}

#[test]
fn limits() {
    let spin = || everywhere(program("a.mas", ": main LOOP ENDLOOP ;"));
    spin().flags(&["--timeout", "0.02"]).traps("time limit exceeded");
    spin().flags(&["--fuel", "1000"]).traps("out of fuel");
}

#[cfg(unix)]
#[test]
fn system_needs_permission() {
    let text = ": main TEXT: ~a ~ 1 printf TEXT: ~echo b; exit 3~ 1 system VAL? RETV ;";
    let case = || program("a.mas", text).engines(["maple", "auto"]);
    case().run().status(255).stdout("a ");
    case().flags(&["--allow-system"]).run().status(3).stdout("a b\n");
}

#[cfg(unix)]
#[test]
fn ctrl_c_reaches_the_handler() {
    use std::io::Read;
    use std::process::{Command, Stdio};

    let ways_to_be_busy = ["LOOP seen ? BNOT WHILE ENDLOOP", "90 1 branch", "0 1 getc"];
    for (busy, engine) in ways_to_be_busy.iter().flat_map(|busy| [(busy, "maple"), (busy, "auto")])
    {
        let action = if busy.contains("seen") { "1 seen !" } else { "back 1 2 longjmp" };
        let case = program(
            "a.mas",
            format!(
                ": handler {action} RETURN ; INT seen INT[] back 20
                 : branch 0 #+ ? IF 0 #+ ? -- 1 branch 0 #+ ? -- 1 branch ENDIF RETURN ;
                 : main back 1 setjmp VAL? IFZ 2 ' handler 2 signal 2 TEXT: ~!~ 2 fprintf {busy} ENDIF 7 RETV ;"
            ),
        );
        let mut command = case.command(&["run", "--engine", engine, "--timeout", "60", "a.mas"]);
        let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
        let _open_input = child.stdin.take();
        child.stderr.as_mut().unwrap().read_exact(&mut [0]).unwrap();
        let kill = format!("kill -INT {}", child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        assert_eq!(child.wait().unwrap().code(), Some(7), "{engine}: {busy}");
    }
}
