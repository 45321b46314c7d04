//! `phiber profile`.

use std::fs::read_to_string;

use super::*;

#[test]
fn tables_and_stacks_of_each_language() {
    for sample in SAMPLES {
        let case = sample.case();
        let tables = sample.watched(&case, &["profile", "--top", "4", "--folded", "stacks"]);
        insta::assert_snapshot!(
            sample.language(),
            format!("{tables}\n{}", read_to_string(case.path("stacks")).unwrap())
        );
    }
}

#[test]
fn every_engine_counts_the_same() {
    let text = "(module (tag $e)
        (func $odd (param i32) (if (local.get 0) (then (return_call $even (i32.sub (local.get 0) (i32.const 1))))))
        (func $even (param i32) (if (local.get 0) (then (return_call $odd (i32.sub (local.get 0) (i32.const 1))))) (throw $e))
        (func $after)
        (func $main (export \"_start\")
            (block $caught (try_table (catch_all $caught) (call $even (i32.const 1000))))
            (call $after)))";
    let case = program("a.wat", text);
    let reports = phiber::Engine::available().map(|engine| {
        let flags = ["profile", "--engine", engine.name(), "--folded", "stacks", "a.wat"];
        (case.phiber(&flags).status(0).stderr, read_to_string(case.path("stacks")).unwrap())
    });
    let reports: Vec<_> = reports.collect();
    assert!(reports.iter().all(|report| *report == reports[0]), "{reports:#?}");
    let chains: Vec<_> = reports[0].1.lines().map(|line| line.split_once(' ').unwrap().0).collect();
    assert_eq!(chains, ["main", "main;after", "main;even", "main;odd"]);
    assert!(
        reports[0].0.contains("  501  even\n") && reports[0].0.contains("  500  odd\n"),
        "{}",
        reports[0].0
    );
}

/// The tracer shows each instruction that runs, and so is an oracle for the counts.
#[test]
fn sequences_are_those_of_a_trace() {
    let case = PHI.case();
    let trace = PHI.watched(&case, &["trace"]);
    let lines = trace.lines().filter(|line| line.starts_with(' '));
    let mnemonic = |line: &str| {
        line.split_whitespace()
            .find(|word| word.starts_with(char::is_alphabetic))
            .unwrap()
            .replace("i32.phi", "phi")
    };
    let names: Vec<_> = lines.map(mnemonic).collect();
    PHI.watched(&case, &["profile", "--data", "counts"]);
    let stored: serde_json::Value =
        serde_json::from_str(&read_to_string(case.path("counts")).unwrap()).unwrap();
    for length in 1..=3 {
        let mut expected = std::collections::BTreeMap::new();
        names.windows(length).for_each(|run| *expected.entry(run.join(" ")).or_insert(0) += 1);
        assert_eq!(stored["sequences"][length - 1], serde_json::json!(expected));
    }
}

#[test]
fn runs_add_up() {
    let case = PHI.case().file("a.mas", MAPLE.text).file("junk", "{}");
    PHI.watched(&case, &["profile", "--data", "counts"]);
    let second = PHI.watched(&case, &["profile", "--data", "counts", "--folded", "stacks"]);
    assert!(second.starts_with("36 SSA instructions in 2 runs\n"), "{second}");
    assert_eq!(read_to_string(case.path("stacks")).unwrap(), "main 36\n");

    let before = read_to_string(case.path("counts")).unwrap();
    case.phiber(&["profile", "--data", "counts", "a.mas"])
        .status(1)
        .says("it counts SSA instructions");
    assert_eq!(read_to_string(case.path("counts")).unwrap(), before);
    case.phiber(&["profile", "--data", "junk", "a.phi"]).status(1).says("junk is not a profile");
}

#[test]
fn superinstructions_are_ranked_by_the_dispatches_they_save() {
    let text = "(module (memory 1) (func (export \"_start\") (local $i i32) (local $x i64)
        (local.set $x (i64.load (i32.const 8)))
        (loop $again
            (local.set $x (i64.popcnt (i64.rotr (local.get $x) (i64.const 3))))
            (i64.store16 (local.get $i) (local.get $x))
            (i32.store (local.get $i) (i32.load (local.get $i)))
            (local.set $i (i32.add (local.get $i) (i32.const 1)))
            (br_if $again (i32.lt_u (local.get $i) (i32.const 100))))))";
    let case = program("a.wat", text);
    let rank = |flags: &[&str]| {
        case.phiber(&[&["profile", "--superinstructions", "--data", "counts"], flags].concat())
    };
    rank(&["a.wat"]).status(0);
    let report = rank(&["a.wat"]).status(0).stderr;
    let rows = report.split_once("\nSuperinstructions\n").unwrap().1.lines().skip(1);
    let rows: Vec<_> = rows
        .map(|it| (it.split_whitespace().next().unwrap(), it.split_once("%  ").unwrap().1))
        .collect();
    // The copy and the end of the loop are fused already, and the next turn needs the stored value.
    let expected = [
        ("200", "Op(I64Popcnt), Op(I64Rotr), Any, Imm"),
        ("200", "Store(S::I32Low16), Any, Keep, Op(I64Popcnt), Any"),
    ];
    assert_eq!(rows, expected, "{report}");
    rank(&["--engine", "maple", "a.wat"]).status(2).says("no --superinstructions");
}

#[test]
fn names_stay_text() {
    let case = program("a.wasm", ODDLY_NAMED);
    let text = case
        .phiber(&["profile", "--html", "page", "--folded", "stacks", "a.wasm"])
        .status(5)
        .stderr;
    assert!(text.contains("  <b>;\"\\n\n"), "{text}");
    assert_eq!(read_to_string(case.path("stacks")).unwrap(), "<b>\\x3b\"\\n 1\n");
    let page = read_to_string(case.path("page")).unwrap();
    assert!(
        page.contains("&lt;b&gt;;&quot;\\n") && !page.contains("<b>") && !page.contains("http"),
        "{page}"
    );
}

#[test]
fn endless_recursion_still_has_a_report() {
    let text = "(module (func $a (call $b)) (func $b (call $a)) (export \"_start\" (func $a)))";
    let case = program("a.wat", text);
    case.phiber(&["profile", "--folded", "stacks", "a.wat"])
        .status(134)
        .says("call stack exhausted")
        .says("Functions");
    assert!(read_to_string(case.path("stacks")).unwrap().contains("a;b;(further calls) "));
}
