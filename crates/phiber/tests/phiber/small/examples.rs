//! The programs in `examples/`, in every form that they can be saved in, and triVM's devices.

use std::sync::{Arc, Mutex};

use phiber::{Device, Result};

use super::on_every_engine;
use crate::harness::{example, program};

fn printed(numbers: impl IntoIterator<Item = i64>) -> String {
    numbers.into_iter().map(|number| format!("==> {number}\n")).collect()
}

#[test]
fn issa_examples() {
    let factorials = (1..=12).map(|n| (1..=n).product());
    example("issa/factorial.ssa").prints(&printed(factorials));
    let fibonacci = std::iter::successors(Some((0, 1)), |&(a, b)| Some((b, a + b))).map(|it| it.0);
    example("issa/fibonacci.ssa").prints(&printed(fibonacci.take(47)));
    example("issa/fibonacci-array.ssa").prints(&printed([1_836_311_903]));
    example("issa/history.ssa").prints(&printed([1, 2, 4, 8, 16]));
}

#[test]
fn trivm_examples() {
    let library = example("trivm/print.tvm");
    let library = std::fs::read(library.path("print.tvm")).unwrap();
    let linked = |name| example(name).file("print.tvm", &library).flags(&["--link", "print.tvm"]);
    linked("trivm/sieve.tvm").prints("primes below a million: 78498\n");
    linked("trivm/calculator.tvm").stdin("7 9 * 8 + 2 / 1 -\n").prints("34\n");
    example("trivm/nfibs.tvm").flags(&["--invoke", "nfibs"]).args(&["20"]).prints("21891\n");
    example("trivm/nfibs.tvm").is_refused("no `main`");
}

#[test]
fn stack_machine_examples_as_text_and_as_bytes() {
    let primes = "2\n3\n5\n7\n11\n13\n17\n19\n23\n29\n31\n37\n41\n43\n47\n";
    for (name, output) in
        [("gcd.stk", "21\n"), ("binary.stk", "11111101010\n"), ("primes.stk", primes)]
    {
        let case = example(&format!("stack/{name}"));
        case.prints(output).phiber(&["asm", name, "-o", "a.stkb"]).prints("");
        program("a.stkb", std::fs::read(case.path("a.stkb")).unwrap()).prints(output);
    }
}

#[test]
fn the_assembler_writes_the_lectures_opcodes() {
    let text = "top: ADD SUB MUL DIV LOAD 200 STORE 7 PUSHB -2 PRINT PRINTLN EXIT PUSHW 0x01020304
        BEQ top BNE 0 BLT -128 BGT 127 BLE end BGE 1 BRA 2 ALOAD ASTORE SWAP end:";
    let expected = [
        0, 1, 2, 3, 4, 200, 5, 7, 6, 254, 7, 8, 9, 11, 1, 2, 3, 4, 12, 236, 13, 0, 14, 128, 15,
        127, 16, 7, 17, 1, 18, 2, 19, 20, 21,
    ];
    let case = program("a.stk", text).file("bad.stk", "PUSHB");
    case.phiber(&["asm", "a.stk", "-o", "a.stkb"]).prints("");
    case.phiber(&["asm", "bad.stk", "-o", "a.stkb"]).status(1).says("needs an operand");
    case.phiber(&["asm", "a.stk", "-o", "a.stk"]).status(2).says("both an input and the output");
    assert_eq!(std::fs::read(case.path("a.stkb")).unwrap(), expected);
}

#[test]
fn bytecode_is_listed_and_traps_by_offset() {
    let case = program("a.stkb", [8, 18, 1, 9, 10, 11, 0]);
    case.traps("unknown opcode").says("byte 0x4").stdout("\n");
    let listing = case.phiber(&["show", "a.stkb", "--as", "asm"]).status(0).stdout;
    let code = listing.lines().flat_map(|line| line.split('#').next().unwrap().split_whitespace());
    assert_eq!(
        code.collect::<Vec<_>>().join(" "),
        "PRINTLN BRA L4 EXIT L4: .byte 10 .byte 11 .byte 0"
    );
}

#[test]
fn text_as_people_save_it() {
    let trivm =
        "proc main (0), 0 ; é\n\n\tLDI R1, putchar\nldi r2, '7'\ncall [r1](r2), r3\nret\nend";
    for (name, text, output) in [
        ("a.ssa", "0 CONST 7 // é\n\n1\tprint 0\n2 exit", "==> 7\n"),
        ("a.tvm", trivm, "7"),
        ("a.stk", "pushb 7 # é\n\n\tPRINT\nEXIT", "7"),
    ] {
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let utf16 = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let legacy = text.replace('\n', "\r").chars().map(|c| c as u8).collect();
        for bytes in [windows.into_bytes(), utf16, legacy] {
            program(name, bytes).engines(["auto"]).prints(output);
        }
    }
}

/// Counts its reads, and keeps a record of every access.
struct Counter(Arc<Mutex<Vec<String>>>);

impl Device for Counter {
    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<()> {
        let mut log = self.0.lock().unwrap();
        log.push(format!("read {} at {offset}", bytes.len()));
        bytes.fill(0x7e + log.len() as u8);
        Ok(())
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<()> {
        self.0.lock().unwrap().push(format!("write {bytes:?} at {offset}"));
        Ok(())
    }
}

#[test]
fn volatile_accesses_reach_a_device_one_by_one() {
    let text = "proc main (0), 0\n ldi r1, 0x80000002\n vldw r2, [r1]\n vldb r3, [r1]\n \
        vsth [r1], r3\n vsth [r1], r3\n ldw r4, [r1]\n ret\n end";
    on_every_engine("a.tvm", text, |store, instance, _| {
        let log = Arc::default();
        store.map_device(0x8000_0000, 8, Counter(Arc::clone(&log))).unwrap();
        assert!(instance.run(store).unwrap_err().to_string().contains("a.tvm:7"));
        let write = "write [128, 255] at 2";
        assert_eq!(*log.lock().unwrap(), ["read 4 at 2", "read 1 at 2", write, write]);
    });
}
