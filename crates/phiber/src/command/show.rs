//! `phiber show`.

use std::path::PathBuf;

use super::input::Input;
use super::output;
use crate::language::Sources;
use crate::{Error, Result};

#[derive(clap::Args)]
pub struct Show {
    /// The program
    file: PathBuf,
    /// What to print
    #[arg(long = "as", value_name = "STAGE")]
    stage: Stage,
    #[command(flatten)]
    input: Input,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Stage {
    /// The language's own assembly
    Asm,
}

impl Show {
    pub fn execute(&self) -> Result<u8> {
        let sources = self.input.read(&[&self.file])?;
        match self.stage {
            Stage::Asm => assembly(&sources)?,
        }
        Ok(0)
    }
}

fn assembly(Sources { language, files }: &Sources) -> Result<()> {
    let disassemble = language.disassemble.ok_or_else(|| {
        Error::usage(format!("a .{} program has no assembly to show", language.name()))
    })?;
    let text = disassemble(files).map_err(Error::load)?;
    output::print(|out| out.write_all(text.as_bytes()))
}
