//! C, from the preprocessor to the linker.

#![no_main]

use phiber_fuzz::{languages::load_and_compare, seeds};

libfuzzer_sys::fuzz_target!(
    init: seeds::plant("c", seeds::files("c")),
    |file: &[u8]| load_and_compare("a.c", file)
);
