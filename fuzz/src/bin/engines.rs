//! Every engine against `reference`.

#![no_main]

use phiber_fuzz::{engines, seeds};

libfuzzer_sys::fuzz_target!(
    init: seeds::plant("engines", seeds::entropy()),
    |bytes: &[u8]| {
        // An input that makes no module is no fault.
        let _ = engines::compare(libfuzzer_sys::arbitrary::Unstructured::new(bytes));
    }
);
