//! `cargo xtask bench`: times each job on each runner, from start to exit, and checks its output.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Result, ensure};

use crate::cache::Cache;
use crate::expected::Expected;
use crate::jobs::{self, Group, Job};
use crate::report::Report;
use crate::results::{Cost, Results};
use crate::runner::{Phiber, Runner};
use crate::stage::Stage;

/// A runner that has spent this many seconds on a job does not repeat it.
const ENOUGH_SECONDS: f64 = 8.0;

#[derive(clap::Args)]
pub struct Options {
    /// Groups, programs or jobs, or `all` [default: all but `marathon`]
    #[arg(long, value_name = "FILTER", value_delimiter = ',')]
    jobs: Vec<String>,
    /// What to run them on [default: all but `pulley` and `reference`]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    runners: Vec<Runner>,
    /// Keep the fastest of this many runs
    #[arg(long, value_name = "N", default_value_t = 3)]
    runs: u32,
    /// Use this binary instead of building one
    #[arg(long, value_name = "PATH")]
    phiber: Option<PathBuf>,
    /// Give ratios to this runner [default: one for each group]
    #[arg(long, value_name = "RUNNER")]
    baseline: Option<Runner>,
    /// Also report the last results of the runners that do not run now
    #[arg(long)]
    recall: bool,
    /// Write the tables and the chart into docs/
    #[arg(long)]
    save: bool,
}

pub fn run(cache: &Cache, options: Options) -> Result<()> {
    let jobs = match &*options.jobs {
        [] => jobs::JOBS.iter().filter(|job| job.group != Group::Marathon).collect(),
        terms => jobs::select(terms)?,
    };
    let mut bench = Bench {
        cache,
        expected: Expected::load()?,
        phiber: Phiber::new(options.phiber),
        results: Results::default(),
        failures: Vec::new(),
    };
    let runners = match (options.runs, &*options.runners) {
        (0, _) => Vec::new(),
        (_, []) => bench.available(Runner::usual())?,
        (_, named) => bench.available(named.iter().copied())?,
    };
    for job in jobs {
        bench.measure(job, &runners, options.runs)?;
        if options.recall {
            bench.results.recall(cache, job, &bench.expected.fingerprint(job));
        }
    }

    let report = Report { results: &bench.results, baseline: options.baseline };
    print!("{}", report.markdown());
    ensure!(bench.failures.is_empty(), "these runs failed: {}", bench.failures.join(", "));
    if options.save {
        report.save()?;
    }
    Ok(())
}

struct Bench<'a> {
    cache: &'a Cache,
    expected: Expected,
    phiber: Phiber,
    results: Results,
    failures: Vec<String>,
}

impl Bench<'_> {
    fn available(&self, runners: impl Iterator<Item = Runner>) -> Result<Vec<Runner>> {
        let mut available = Vec::new();
        for runner in runners {
            if runner.is_engine()
                && let Some(reason) = self.phiber.refusal(self.cache, runner)?
            {
                eprintln!("skipping {runner}: {reason}");
            } else {
                available.push(runner);
            }
        }
        Ok(available)
    }

    /// The runners take turns, so that a slow spell of the machine falls on all of them.
    fn measure(&mut self, job: &'static Job, runners: &[Runner], runs: u32) -> Result<()> {
        for runner in runners.iter().filter(|runner| job.beyond.contains(runner)) {
            eprintln!("{:<22} {runner:<16} skipped: it lacks a feature the job needs", job.name);
        }
        let able = runners.iter().filter(|&&runner| job.runs_on(runner));
        let mut costs: BTreeMap<_, Vec<Cost>> = able.map(|&runner| (runner, Vec::new())).collect();
        let fingerprint = self.expected.fingerprint(job);
        let stage = Stage::temporary(self.cache, job)?;
        for _ in 0..runs {
            costs.retain(|&runner, costs| {
                if costs.iter().map(|cost| cost.seconds).sum::<f64>() >= ENOUGH_SECONDS {
                    return true;
                }
                let outcome = self.run_once(&stage, job, runner).map(|cost| costs.push(cost));
                if let Err(error) = &outcome {
                    eprintln!("{:<22} {runner:<16} FAILED: {error:#}", job.name);
                    self.failures.push(format!("{} on {runner}", job.name));
                    Results::forget(self.cache, job, runner);
                }
                outcome.is_ok()
            });
        }
        for (runner, costs) in costs {
            if let Some(best) = costs.into_iter().min_by(|a, b| a.seconds.total_cmp(&b.seconds)) {
                eprintln!("{:<22} {runner:<16} {best}", job.name);
                self.results.insert(job, runner, best);
                Results::remember(self.cache, job, runner, &fingerprint, best)?;
            }
        }
        Ok(())
    }

    fn run_once(&self, stage: &Stage, job: &Job, runner: Runner) -> Result<Cost> {
        let (cost, outputs) = stage.run(stage.command(runner, &self.phiber)?)?;
        self.expected.check(job, &outputs)?;
        Ok(cost)
    }
}
