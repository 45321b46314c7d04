//! `phiber trace`.

use serde_json::{Value, json};

use super::*;

#[test]
fn instructions_and_calls_of_each_language() {
    for sample in SAMPLES {
        let text = sample.watched(&sample.case(), &["trace", "--instructions", "--calls"]);
        insta::assert_snapshot!(sample.language(), text);
    }
}

#[test]
fn a_binary_has_offsets_and_its_names_stay_on_their_lines() {
    let traced =
        program("a.wasm", ODDLY_NAMED).phiber(&["trace", "--calls", "--instructions", "a.wasm"]);
    insta::assert_snapshot!("wasm", traced.status(5).stderr);
}

#[test]
fn each_filter() {
    let traces = [
        (C, &["--stack"][..]),
        (C, &["--function", "square", "--steps", "20.."]),
        (WAT, &["--lines", "3", "--registers"]),
        (WAT, &["--memory", "0x13+1"]),
        (MAPLE, &["--memory", "256+4"]),
        (ISSA, &["--range", "3..5", "--registers"]),
    ];
    let traces = traces.map(|(sample, flags)| {
        let text = sample.watched(&sample.case(), &[&["trace"], flags].concat());
        format!("$ phiber trace {} {}\n{text}", flags.join(" "), sample.file)
    });
    insta::assert_snapshot!("filters", traces.join("\n"));
}

#[test]
fn json_lines_go_to_a_file() {
    let case = WAT.case();
    let flags =
        ["trace", "--json", "-o", "out", "--instructions", "--calls", "--stack", "--memory", "16"];
    assert_eq!(WAT.watched(&case, &flags), "");
    let text = std::fs::read_to_string(case.path("out")).unwrap();
    let records: Vec<Value> =
        text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let last = |event: &str| records.iter().rfind(|record| record["event"] == event).unwrap();
    assert_eq!(
        [&last("call")["arguments"], &last("call")["stack"]],
        [&json!(["2"]), &json!(["main() at a.wat:8"])]
    );
    assert_eq!([&last("write")["value"], &last("write")["location"]], ["0x00000005", "a.wat:10"]);
    assert_eq!(last("return")["results"], json!(["0"]));
    assert_eq!(last("instruction")["function"], "main");
}

#[test]
fn calls_that_do_not_return_are_closed() {
    let text = "(module
        (import \"wasi_snapshot_preview1\" \"proc_exit\" (func $exit (param i32)))
        (tag $e)
        (func $throw (throw $e))
        (func $tail (return_call $throw))
        (func $first) (start $first)
        (func $main (export \"_start\")
            (block $caught (try_table (catch_all $caught) (call $tail)))
            (call $exit (i32.const 3))))";
    program("a.wat", text).phiber(&["trace", "--calls", "a.wat"]).status(3).stderr(
        "--> first()\n<-- first\n--> main()\n  --> tail()\n  <-- tail is left\n  \
         --> throw()\n  <-- throw is left\n  --> exit(3)\n",
    );
}

#[test]
fn the_options_of_run_hold() {
    let case = crate::harness::example("collatz.phi");
    let trace = |flags: &[&str]| {
        case.phiber(
            &[&["trace", "--steps", "1", "--invoke", "longest"], flags, &["collatz.phi", "10"]]
                .concat(),
        )
    };
    trace(&[]).status(0).stdout("9\n19\n");
    trace(&["--fuel", "5"]).status(134).says("out of fuel");
    trace(&["--timeout", "0"]).status(134).says("time limit");
    trace(&["--engine", "switch"]).status(2).says("can be stepped");
    trace(&["--function", "step"]).status(2).says("did you mean `steps`?");
    trace(&["--range", "5..4"]).status(2).says("expected a range");
    trace(&["-o", "collatz.phi"]).status(2).says("both an input and the output");
}
