//! WebAssembly, binary and text.

use super::{Language, program};

pub const BINARY: Language = Language {
    magic: Some(phiber_wasm::MAGIC),
    ..Language::new(&["wasm"], |files| {
        let (module, code) = phiber_wasm::load_binary(&files[0].name, files[0].bytes.clone())?;
        Ok(program(module, code))
    })
};

#[cfg(feature = "wat")]
pub const TEXT: Language = Language::new(&["wat"], |files| {
    let (module, code) = phiber_wasm::load_text(&files[0].name, &files[0].bytes)?;
    Ok(program(module, code))
});
