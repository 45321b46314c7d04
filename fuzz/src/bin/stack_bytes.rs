//! The stack machine's bytes, also in the checker and the disassembler.

#![no_main]

use phiber_fuzz::{languages::load_and_compare, seeds};

libfuzzer_sys::fuzz_target!(
    init: seeds::plant("stack_bytes", seeds::stack_bytes()),
    |file: &[u8]| {
        load_and_compare("a.stkb", file);
        phiber_stack::disassemble(file);
        if let Ok(program) = phiber_stack::Program::from_bytes("a.stkb", file) {
            program.check().to_string();
        }
    }
);
