//! The outside commands that fetching and building need, each with the package that provides it.

use std::io::ErrorKind;
use std::process::{Command, Output, Stdio};

use anyhow::{Context, Result, bail, ensure};

pub struct Tool {
    /// The command's names, best first.
    names: &'static [&'static str],
    provider: &'static str,
}

pub const CARGO: Tool = Tool { names: &["cargo"], provider: "Rust" };
pub const PIP: Tool = Tool { names: &["pip", "pip3"], provider: "Debian's python3-pip" };
pub const NPM: Tool = Tool { names: &["npm"], provider: "Debian's npm" };
pub const TAR: Tool = Tool { names: &["tar"], provider: "Debian's tar" };
pub const UNZIP: Tool = Tool { names: &["unzip"], provider: "Debian's unzip" };
pub const CLANG: Tool = Tool { names: &["clang-19", "clang"], provider: "Debian's clang-19" };
pub const CSMITH: Tool = Tool { names: &["csmith"], provider: "Debian's csmith" };

/// What a command wrote, if it succeeded.
pub fn output(command: &mut Command) -> Result<Output> {
    let output = command.output().with_context(|| format!("cannot start {command:?}"))?;
    let message = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{command:?} ended with {}\n{message}", output.status);
    Ok(output)
}

impl Tool {
    /// Runs the tool as `configure` sets it up. Its standard error is ours, to show progress.
    pub fn run(&self, configure: impl Fn(&mut Command) -> &mut Command) -> Result<()> {
        for name in self.names {
            let mut command = Command::new(name);
            match configure(command.stdin(Stdio::null()).stdout(Stdio::null())).status() {
                Ok(status) => {
                    ensure!(status.success(), "{command:?} ended with {status}");
                    return Ok(());
                }
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                Err(error) => bail!("cannot run `{name}`: {error}"),
            }
        }
        bail!("`{}` is not installed; it comes with {}", self.names[0], self.provider)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missing_tool_is_named_with_its_package() {
        let tool = Tool { names: &["no-such-tool"], provider: "its package" };
        let error = tool.run(|command| command).unwrap_err();
        assert_eq!(error.to_string(), "`no-such-tool` is not installed; it comes with its package");
    }
}
