//! The text form of the SSA, and with it the verifier.

#![no_main]

use phiber_fuzz::{languages::load_and_compare, seeds};

libfuzzer_sys::fuzz_target!(
    init: seeds::plant("phi", seeds::files("phi").into_iter().chain(seeds::translations())),
    |file: &[u8]| load_and_compare("a.phi", file)
);
