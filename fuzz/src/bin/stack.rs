//! The stack machine's text.

#![no_main]

use phiber_fuzz::{languages::load_and_compare, seeds};

libfuzzer_sys::fuzz_target!(
    init: seeds::plant("stack", seeds::files_and_cases("stk", "stack")),
    |file: &[u8]| load_and_compare("a.stk", file)
);
