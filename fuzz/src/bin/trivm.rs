//! The triVM language.

#![no_main]

use phiber_fuzz::{languages::load_and_compare, seeds};

libfuzzer_sys::fuzz_target!(
    init: seeds::plant("trivm", seeds::files_and_cases("tvm", "trivm")),
    |file: &[u8]| load_and_compare("a.tvm", file)
);
