//! The crate's examples do what they say.

#![expect(dead_code, reason = "each example has a `main`")]

#[path = "../../../examples/formula.rs"]
mod formula;
#[path = "../../../examples/plugin.rs"]
mod plugin;
#[path = "../../../examples/suspended.rs"]
mod suspended;

#[test]
fn the_plugin_shouts_and_is_stopped() {
    let log = plugin::edit("café time").unwrap();
    assert_eq!(log[0], "shout: CAFé TIME");
    assert!(log[1].starts_with("ponder failed: out of fuel\n    in ponder at plugin.wat:"));
}

#[test]
fn a_formula_is_compiled() {
    let values = formula::tabulate("x < 3 ? 1 - x * -2 : sqrt(x * x) / (1 + 1)").unwrap();
    assert_eq!(values, [1.0, 3.0, 5.0, 1.5, 2.0]);
    assert_eq!(formula::tabulate("(x + 1").unwrap_err().message(), "expected `)` at \"\"");
}

#[test]
fn the_suspended_guest_finds_each_digit() {
    for digit in 0..10 {
        let answer = |question: &[u8]| if digit + b'0' > question[12] { "y\n" } else { "n\n" };
        let guess = suspended::play(|question| Some(answer(question).into()));
        assert_eq!(guess.unwrap(), Some(digit.into()));
    }
}
