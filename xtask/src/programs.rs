//! `cargo xtask programs`: real programs must give Wasmtime's output on Phiber, byte for byte.

use std::path::PathBuf;

use anyhow::{Result, ensure};

use crate::cache::Cache;
use crate::expected::Expected;
use crate::jobs::{self, Group, Job};
use crate::runner::{Phiber, Runner};
use crate::stage::{PATIENCE, Stage};

#[derive(clap::Args)]
pub struct Options {
    /// Programs, whose short job is run; or any jobs or groups
    #[arg(default_values = ["short", "modern"], value_delimiter = ',')]
    names: Vec<String>,
    /// The engines to check
    #[arg(long = "engine", default_value = "auto", value_delimiter = ',', num_args = 1..)]
    engines: Vec<Runner>,
    /// Use this binary instead of building one
    #[arg(long, value_name = "PATH")]
    phiber: Option<PathBuf>,
}

pub fn run(cache: &Cache, options: Options) -> Result<()> {
    let jobs = options.names.iter().map(|name| shortest(name)).collect::<Result<Vec<_>>>()?;
    let expected = Expected::load()?;
    let phiber = Phiber::new(options.phiber);
    let mut failures = 0;
    for job in jobs.concat() {
        let stage = Stage::temporary(cache, job)?;
        for &engine in &options.engines {
            let outcome = stage.run(stage.command(engine, &phiber)?, PATIENCE);
            match outcome.and_then(|(cost, outputs)| expected.check(job, &outputs).map(|()| cost)) {
                Ok(cost) => println!("{:<22} {engine:<10} ok    {cost}", job.name),
                Err(error) => {
                    println!("{:<22} {engine:<10} FAILED: {error:#}", job.name);
                    failures += 1;
                }
            }
        }
    }
    ensure!(failures == 0, "{failures} of the runs failed");
    Ok(())
}

/// The short jobs among those that `name` selects, or all of them if none is short.
fn shortest(name: &str) -> Result<Vec<&'static Job>> {
    let is_short = |job: &&Job| matches!(job.group, Group::Short | Group::Modern);
    let mut jobs = jobs::select(&[name])?;
    if name != "all" && jobs.iter().any(is_short) {
        jobs.retain(is_short);
    }
    Ok(jobs)
}
