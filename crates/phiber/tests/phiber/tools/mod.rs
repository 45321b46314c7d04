//! `trace`, `debug`, `profile` and `bench`. Each has a snapshot for each language, which
//! `INSTA_UPDATE=always` rewrites.

mod bench;
mod debug;
mod profile;
mod trace;

use crate::harness::{Case, Outcome, program};

/// A small program that prints or returns the sum of the squares of 1 and 2.
struct Sample {
    file: &'static str,
    text: &'static str,
    /// A place to stop at inside its loop, and a variable that holds the sum there.
    stop: &'static str,
    sum: &'static str,
}

const C: Sample = Sample {
    file: "a.c",
    stop: "square",
    sum: "sum",
    text: "#include <stdio.h>
int sum;
int square(int n) {
    return n * n;
}
int main(void) {
    for (int i = 1; i <= 2; i++)
        sum += square(i);
    printf(\"%d\\n\", sum);
    return 0;
}
",
};

const MAPLE: Sample = Sample {
    file: "a.mas",
    stop: "square",
    sum: "sum",
    text: "INTDEF sum 0
: square
    0 #+ ? DUP * RETVAL ;
: main
    1 1 square VAL? sum !
    2 1 square VAL? sum ? + sum !
    sum ? 48 + 1 putchar
    RETURN ;
",
};

const WAT: Sample = Sample {
    file: "a.wat",
    stop: "8",
    sum: "$sum",
    text: "(module (memory 1)
  (func $square (param $n i32) (result i32)
    (i32.mul (local.get $n) (local.get $n)))
  (func $main (export \"_start\") (result i32) (local $i i32) (local $sum i32)
    (local.set $sum (i32.const 0))
    (loop $again
      (local.set $i (i32.add (local.get $i) (i32.const 1)))
      (local.set $sum (i32.add (local.get $sum) (call $square (local.get $i))))
      (br_if $again (i32.lt_u (local.get $i) (i32.const 2))))
    (i32.store (i32.const 16) (local.get $sum))
    (i32.sub (i32.load (i32.const 16)) (i32.const 5))))
",
};

const ISSA: Sample = Sample {
    file: "a.ssa",
    stop: "*6",
    sum: "RR4",
    text: "0 const 0
1 const 1
2 const 2
3 phi 2 (1 8)  // the number
4 phi 2 (0 7)  // the sum
5 pfe
6 mul (3 3)
7 add (4 6)
8 add (3 1)
9 ble (8 2) [3] 1
10 newarray 2
11 update (10 1) 7
12 print 7
13 exit
",
};

const TRIVM: Sample = Sample {
    file: "a.tvm",
    stop: "13",
    sum: "r3",
    text: "proc square (1), 1
        mul   r2, r1, r1
        ret   r2
end
proc main (0), 1
        ldi   r1, 1
        ldi   r2, 0
        ldi   r9, square
        ldi   r10, 2
        phi   r3, r2
        phi   r4, r1
again:
        call  [r9](r4), r5
        add   r6, r3, r5
        add   r7, r4, r1
        phi   r3, r6
        phi   r4, r7
        cmp   r8, r10, r4
        bge   r8, again
        ret   r2
end
",
};

const STACK: Sample = Sample {
    file: "a.stk",
    stop: "3",
    sum: "cell1",
    text: "PUSHB 0 STORE 1
again: LOAD 0 PUSHB 1 ADD STORE 0
LOAD 0 LOAD 0 MUL LOAD 1 ADD STORE 1
LOAD 0 PUSHB 2 BLT again
LOAD 1 PRINT
EXIT
",
};

const PHI: Sample = Sample {
    file: "a.phi",
    stop: "10",
    sum: "@global0",
    text: "phi 1
global @sum mutable i32 = 0
export \"_start\" @main
function @main() {
start:
    jump loop
loop:
    %i = i32.phi [start: 1, loop: %next]
    %square = i32.mul %i, %i
    %old = global.get @sum
    %new = i32.add %old, %square
    global.set @sum, %new
    %next = i32.add %i, 1
    %more = i32.le_u %next, 2
    branch %more, loop, done
done:
    return
}
",
};

const SAMPLES: [Sample; 7] = [C, MAPLE, WAT, ISSA, TRIVM, STACK, PHI];

impl Sample {
    fn case(&self) -> Case {
        program(self.file, self.text)
    }

    fn language(&self) -> &str {
        &self.file[2..]
    }

    /// What a tool says, having left the program's own output and status alone.
    #[track_caller]
    fn watched(&self, case: &Case, words: &[&str]) -> String {
        let alone = case.phiber(&["run", self.file]).status(0);
        case.phiber(&[words, &[self.file]].concat()).status(0).stdout(&alone.stdout).stderr
    }
}

/// Runs the debugger on these commands, one to a line.
fn debug(case: Case, words: &[&str], commands: &str) -> Outcome {
    case.stdin(commands).phiber(&[&["debug"], words].concat())
}

/// A binary module, with no lines, whose one function is named `<b>;"\n`, and returns 2 + 3.
const ODDLY_NAMED: &[u8] = b"\0asm\x01\0\0\0\x01\x05\x01\x60\0\x01\x7f\x03\x02\x01\0\
    \x07\x0a\x01\x06_start\0\0\x0a\x09\x01\x07\0\x41\x02\x41\x03\x6a\x0b\
    \0\x10\x04name\x01\x09\x01\0\x06<b>;\"\n";
