//! The SSA's text form, as a language and as what `show` prints.

use crate::harness::{example, program};

#[test]
fn a_file_runs() {
    example("collatz.phi").flags(&["--invoke", "longest"]).args(&["1000"]).prints("871\n178\n");
}

#[test]
fn traps_and_mistakes_name_their_lines() {
    let text = "phi 1\nexport \"_start\" @main\nfunction @main() {\n  i32.div_u 1, 0\n  return\n}";
    program("a.phi", text).traps("integer divide by zero\n    in main at a.phi:4\n");
    let faulty = program("a.phi", text.replace("div_u", "divu"));
    faulty.is_refused("a.phi:4:3").says("did you mean `i32.div_u`?");
    faulty.phiber(&["check", "a.phi"]).status(1).says("a.phi:4:3");
}

#[test]
fn what_is_shown_behaves_the_same() {
    let original = example("mandelbrot.wat");
    let shown = original.phiber(&["show", "mandelbrot.wat", "--as", "ssa"]).status(0);
    program("a.phi", shown.stdout).prints(&original.run().stdout);
}

#[test]
fn one_function_can_be_shown() {
    let case = example("collatz.phi");
    let show =
        |stage, name| case.phiber(&["show", "collatz.phi", "--as", stage, "--function", name]);
    assert!(show("ssa", "steps").status(0).stdout.starts_with("function @steps(i64 %0) -> i32 {"));
    let drawing = show("dot", "1").status(0).stdout;
    assert!(drawing.contains("i64.phi") && !drawing.contains("longest"), "{drawing}");
    show("dot", "step").status(2).says("did you mean `steps`?");
}
