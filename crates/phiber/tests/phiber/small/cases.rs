//! Runs the `.cases` files beside this one, each program also as the SSA that `show` prints.
//! A case is `=== TITLE`, a program, and what to expect:
//!
//! | line | meaning |
//! | --- | --- |
//! | `--- link` | a second file follows |
//! | `--- input TEXT`, `--- output TEXT`, `--- status N` | of a run; by default nothing, and 0 |
//! | `--- prints 1 2` | the output of ISSA's `print` |
//! | `--- trap LINE CAUSE` | the run traps there; `-` is any line |
//! | `--- invoke NAME ARGS -> RESULTS` | a call, in place of the run |
//! | `--- error LINE:COLUMN TEXT` | a load error |
//! | `--- invalid ...`, `--- warning ...` | an error, or a warning, that only `check` gives |

use crate::harness::{Case, program};

#[test]
fn issa() {
    run_all("case.ssa", include_str!("issa.cases"));
}

#[test]
fn trivm() {
    run_all("case.tvm", include_str!("trivm.cases"));
}

#[test]
fn stack_machine() {
    run_all("case.stk", include_str!("stack.cases"));
}

fn run_all(file: &str, cases: &str) {
    let failed: Vec<_> = (cases.split("=== ").skip(1))
        .map(|case| case.split_once('\n').unwrap())
        .filter(|(title, case)| {
            println!("=== {title}");
            std::panic::catch_unwind(|| Expected::parse(file, case).test()).is_err()
        })
        .map(|(title, _)| title)
        .collect();
    assert!(failed.is_empty(), "these failed: {failed:#?}");
}

#[derive(Default)]
struct Expected<'a> {
    file: &'a str,
    text: &'a str,
    linked: Option<&'a str>,
    input: &'a str,
    output: String,
    status: i32,
    trap: Option<(&'a str, &'a str)>,
    calls: Vec<(&'a str, &'a str)>,
    /// The kind, place and text of each.
    findings: Vec<(&'a str, &'a str, &'a str)>,
}

impl<'a> Expected<'a> {
    fn parse(file: &'a str, case: &'a str) -> Self {
        let mut parts = case.split("--- ");
        let mut it = Self { file, text: parts.next().unwrap(), ..Self::default() };
        for part in parts {
            let (keyword, rest) = part.trim_end().split_once([' ', '\n']).unwrap();
            match keyword {
                "link" => it.linked = Some(rest),
                "input" => it.input = rest,
                "output" => it.output = rest.replace("\\n", "\n"),
                "prints" => it.output = rest.split(' ').map(|n| format!("==> {n}\n")).collect(),
                "status" => it.status = rest.parse().unwrap(),
                "trap" => it.trap = rest.split_once(' '),
                "invoke" => it.calls.push(rest.split_once(" -> ").unwrap()),
                "error" | "invalid" | "warning" => {
                    let (place, text) = rest.split_once(' ').unwrap();
                    it.findings.push((keyword, place, text));
                }
                _ => panic!("unknown expectation {keyword}"),
            }
        }
        it
    }

    fn case(&self) -> Case {
        let case = program(self.file, self.text).stdin(self.input);
        match self.linked {
            Some(linked) => case.file("other.tvm", linked).flags(&["--link", "other.tvm"]),
            None => case,
        }
    }

    fn test(&self) {
        self.check();
        if let Some((_, place, _)) = self.findings.iter().find(|(kind, ..)| *kind == "error") {
            self.case().is_refused(&format!("{}:{place}", self.file));
            return;
        }
        self.run(|| self.case());
        let links = self.linked.iter().flat_map(|_| ["--link", "other.tvm"]);
        let args: Vec<_> = ["show", self.file, "--as", "ssa"].into_iter().chain(links).collect();
        let ssa = self.case().phiber(&args).status(0).stdout;
        self.run(|| program("shown.phi", &ssa).stdin(self.input).engines(["auto"]));
    }

    fn run(&self, case: impl Fn() -> Case) {
        if let Some((line, cause)) = self.trap {
            let report = case().traps(cause).stdout(&self.output).stderr;
            if !report.contains("shown.phi") {
                let (_, innermost) = report.split_once(self.file).expect("the trap names the file");
                assert!(line == "-" || innermost.starts_with(&format!(":{line}:")), "{report}");
            }
        } else if self.calls.is_empty() {
            case().run().status(self.status).stdout(&self.output).stderr("");
        }
        for (call, results) in &self.calls {
            let call: Vec<_> = call.split(' ').collect();
            let decimal = |result: &str| match result.strip_prefix("0x") {
                Some(digits) => format!("{}\n", u32::from_str_radix(digits, 16).unwrap() as i32),
                None => format!("{result}\n"),
            };
            let results: String = results.split(' ').map(decimal).collect();
            case().flags(&["--invoke", call[0]]).args(&call[1..]).prints(&results);
        }
    }

    /// `check` gives exactly the expected findings, in order.
    fn check(&self) {
        let args = ["check", self.file].into_iter().chain(self.linked.map(|_| "other.tvm"));
        let fails = self.findings.iter().any(|(kind, ..)| *kind != "warning");
        let report = self.case().phiber(&args.collect::<Vec<_>>()).status(fails.into()).stderr;
        let found: Vec<_> = report.split_terminator("\n\n").collect();
        assert_eq!(found.len(), self.findings.len(), "{report}");
        for (found, &(kind, place, text)) in found.iter().zip(&self.findings) {
            let heading = if kind == "warning" { "warning: " } else { "error: " };
            let arrow = found.lines().nth(1).unwrap().trim();
            assert_eq!(arrow, format!("--> {}:{place}", self.file), "{found}");
            assert!(found.starts_with(heading) && found.contains(text), "not {text}: {found}");
        }
    }
}
