//! `--timeout` during loading. Front ends never look at the clock, so another thread does.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Instant;
use std::{process, thread};

use phiber_ir::Trap;

use super::report;
use crate::{Error, Result};

/// Runs `load`, and ends the process as a trap would if the deadline comes first.
pub fn guard<T>(deadline: Option<Instant>, load: impl FnOnce() -> Result<T>) -> Result<T> {
    let Some(deadline) = deadline else { return load() };
    // The scope waits for the thread, so the guest cannot start while that is ending the process.
    thread::scope(|scope| {
        let (_loading, loaded) = mpsc::channel::<()>();
        let watch = move || {
            let left = deadline.saturating_duration_since(Instant::now());
            if loaded.recv_timeout(left) == Err(RecvTimeoutError::Timeout) {
                let status = report(&Error::trap(Trap::OutOfTime));
                super::output::say("    while the program was being loaded");
                process::exit(status.into());
            }
        };
        thread::Builder::new().spawn_scoped(scope, watch).map_err(|error| {
            Error::new(format!("cannot start the thread that keeps the time limit: {error}"))
        })?;
        load()
    })
}
