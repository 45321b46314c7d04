//! The command's own output. Unlike `println!`, none of this panics when a stream is closed.

use std::fmt::Display;
use std::io::{self, BufWriter, ErrorKind, Write};

use phiber_host::Stop;

use crate::{Error, Result};

/// Writes what was asked for to standard output.
pub fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut out = BufWriter::with_capacity(64 * 1024, io::stdout().lock());
    write(&mut out).and_then(|()| out.flush()).map_err(|error| match error.kind() {
        ErrorKind::BrokenPipe => Error::stop(Stop::OutputClosed),
        _ => Error::new(format!("cannot write to standard output: {error}")),
    })
}

/// Writes a message to standard error, or to nobody if that fails.
pub fn say(message: impl Display) {
    let text = message.to_string();
    let _ = io::stderr().write_all(format!("{}\n", text.trim_end()).as_bytes());
}
