//! `phiber asm`.

use std::path::PathBuf;

use phiber_maple::Options;

use super::input::Input;
use super::output;
use crate::language::{File, Sources, maple};
use crate::{Error, Result};

const EXAMPLES: &str = "\
Examples:
  phiber asm main.mas library.mas -o program.mmi --map program.map
  phiber asm gcd.stk -o gcd.stkb";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Asm {
    /// The assembly
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Where to write the bytecode
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// For .mas: also list each name with its type and address
    #[arg(long, value_name = "FILE")]
    map: Option<PathBuf>,
    /// For .mas: also list each line with the address of its code
    #[arg(long, value_name = "FILE")]
    correlation: Option<PathBuf>,
    /// For .mas: leave out the peephole optimiser and the fast switch
    #[arg(long)]
    no_peephole: bool,
    #[command(flatten)]
    input: Input,
}

impl Asm {
    pub fn execute(&self) -> Result<u8> {
        let Sources { language, files } = self.input.read(&self.files)?;
        self.check_outputs(&files)?;
        if language.name() == maple::ASSEMBLY.name() {
            return self.maple(&files).map(|()| 0);
        }
        let assemble = language
            .assemble
            .ok_or_else(|| Error::usage(format!("a .{} file is not assembly", language.name())))?;
        if self.map.is_some() || self.correlation.is_some() || self.no_peephole {
            return Err(Error::usage("--map, --correlation and --no-peephole are for .mas files"));
        }
        output::write_file(&self.output, &assemble(&files).map_err(Error::load)?)?;
        Ok(0)
    }

    fn check_outputs(&self, inputs: &[File]) -> Result<()> {
        let inputs: Vec<_> = inputs.iter().map(|file| &file.path).collect();
        let outputs: Vec<_> =
            self.map.iter().chain(&self.correlation).chain([&self.output]).collect();
        for (index, &path) in outputs.iter().enumerate() {
            output::spare_inputs(path, &inputs)?;
            if outputs[..index].contains(&path) && (path.is_file() || !path.exists()) {
                return Err(Error::usage(format!("{} is named as two outputs", path.display())));
            }
        }
        Ok(())
    }

    /// The image comes last, so that a build tool does not take a failed run for a finished one.
    fn maple(&self, files: &[File]) -> Result<()> {
        let options = Options { peephole: !self.no_peephole };
        let assembly = maple::assemble(files, options).map_err(Error::load)?;
        if let Some(path) = &self.map {
            output::write_file(path, assembly.map().as_bytes())?;
        }
        if let Some(path) = &self.correlation {
            output::write_file(path, assembly.correlation().as_bytes())?;
        }
        output::write_file(&self.output, &assembly.image.to_bytes())
    }
}
