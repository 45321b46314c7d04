//! `phiber bench`.

use serde_json::Value;

use super::*;

#[test]
fn every_language_runs_on_every_engine() {
    for sample in SAMPLES {
        let report = sample.watched(&sample.case(), &["bench", "--runs", "1", "--json"]);
        let report: Value = serde_json::from_str(&report).unwrap();
        let rows = report["engines"].as_array().unwrap();
        let mut timed: Vec<_> = rows
            .iter()
            .filter(|row| row["best_seconds"].is_f64())
            .map(|row| row["engine"].as_str().unwrap())
            .collect();
        let emulator = ["c", "mas"].contains(&sample.language()).then_some("maple");
        let mut expected: Vec<_> =
            phiber::Engine::available().map(|it| it.name()).chain(emulator).collect();
        timed.sort_unstable();
        expected.sort_unstable();
        assert_eq!((timed, &report["agree"]), (expected, &Value::Bool(true)));
    }
}

#[test]
fn each_run_gets_the_input_and_the_output_appears_once() {
    let text = "#include <stdio.h>\nint main(void) { putchar(getchar() + 1); return 3; }";
    let outcome = program("a.c", text).stdin("a").phiber(&[
        "bench",
        "--engines",
        "switch",
        "--runs",
        "2",
        "a.c",
    ]);
    let table = outcome.status(3).stdout("b").stderr;
    let lines: Vec<_> = table.lines().collect();
    assert_eq!(lines[0], "engine      best time    ratio  runs");
    assert!(
        lines[1].starts_with("switch ")
            && lines[1].ends_with(&format!(" 1.00x     2  {}", "#".repeat(40))),
        "{table}"
    );
    assert_eq!(lines[2..], ["Every run gave the same output and exit status."]);
}

#[test]
fn runs_that_differ_fail() {
    let text = "#include <stdio.h>\nint main(void) { FILE *f = fopen(\"n\", \"a\"); fputc(0, f); printf(\"%ld\", ftell(f)); }";
    let flags = ["bench", "--dir", ".", "--engines", "switch,call", "--runs", "1", "a.c"];
    program("a.c", text)
        .phiber(&flags)
        .status(1)
        .says("its output differs")
        .says("The runs disagree");
}

#[test]
fn an_endless_run_is_stopped_and_a_faulty_program_is_reported_once() {
    let flags = ["bench", "--engines", "reference", "--limit", "0.05", "a.stk"];
    program("a.stk", "again: BRA again")
        .phiber(&flags)
        .status(1)
        .says("stopped unfinished")
        .says("No run finished");
    let refused = program("a.stk", "BRA nowhere").phiber(&flags).status(1);
    assert_eq!(refused.stderr.matches("error").count(), 1, "{}", refused.stderr);
}
