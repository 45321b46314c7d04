//! The Maple Machine's assembly.

#![no_main]

use phiber_fuzz::{languages::load_and_compare, seeds};

libfuzzer_sys::fuzz_target!(
    init: seeds::plant("maple", seeds::files("mas").into_iter().chain(seeds::compiled())),
    |file: &[u8]| load_and_compare("a.mas", file)
);
