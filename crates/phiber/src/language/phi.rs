//! The text form of the SSA itself.

use super::{Language, program};

pub const TEXT: Language = Language::new(&["phi"], |files| {
    let (module, code) = phiber_phi::load(&files[0].name, &files[0].bytes)?;
    Ok(program(module, code))
});
