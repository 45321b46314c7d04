//! `phiber asm`.

use std::path::PathBuf;

use super::input::Input;
use super::output;
use crate::language::Sources;
use crate::{Error, Result};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  phiber asm gcd.stk -o gcd.stkb")]
pub struct Asm {
    /// The assembly
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Where to write the bytecode
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    input: Input,
}

impl Asm {
    pub fn execute(&self) -> Result<u8> {
        output::spare_inputs(&self.output, &self.files)?;
        let Sources { language, files } = self.input.read(&self.files)?;
        let assemble = language
            .assemble
            .ok_or_else(|| Error::usage(format!("a .{} file is not assembly", language.name())))?;
        output::write_file(&self.output, &assemble(&files).map_err(Error::load)?)?;
        Ok(0)
    }
}
