//! Results as Markdown tables, padded so that they also read well in a terminal.

use std::{fs, iter, thread};

use anyhow::{Context, Result};

use crate::cache::repository;
use crate::chart::{self, Panel};
use crate::jobs::{Group, JOBS, Job};
use crate::results::{Metric, Outcome, Results, geometric_mean};
use crate::runner::Runner;
use crate::targets;

const PAGE: &str = "docs/benchmarks.md";
const CHART: &str = "benchmarks.svg";
const BEGIN: &str = "<!-- begin results -->\n";
const END: &str = "<!-- end results -->\n";

/// The groups in the overview table and the chart.
const HEADLINE: [Group; 3] = [Group::C, Group::Long, Group::Short];

pub struct Report<'a> {
    pub results: &'a Results,
    pub baseline: Option<Runner>,
}

/// The measured part of one group.
struct Section<'a> {
    results: &'a Results,
    group: Group,
    jobs: Vec<&'static Job>,
    runners: Vec<Runner>,
    baseline: Runner,
}

impl Report<'_> {
    pub fn markdown(&self) -> String {
        let mut text = self.overview();
        let targets = targets::rows(self.results);
        if !targets.is_empty() {
            text += &format!("### Targets\n\n{}\n", table(&targets::HEADER, &targets, 2));
        }
        for section in self.sections(&Group::ALL) {
            text += &format!("### {}\n\n", section.group.title());
            text +=
                &format!("{}\n{}\n", section.table(Metric::Time), section.table(Metric::Memory));
        }
        text
    }

    /// Rewrites the chart, and the page between its two markers.
    pub fn save(&self) -> Result<()> {
        let path = repository(PAGE);
        let page = fs::read_to_string(&path).context(PAGE)?;
        let missing = |marker: &str| format!("{PAGE} lacks the line `{}`", marker.trim());
        let (before, rest) = page.split_once(BEGIN).with_context(|| missing(BEGIN))?;
        let (_, after) = rest.split_once(END).with_context(|| missing(END))?;

        let panels: Vec<_> = self.sections(&HEADLINE).iter().map(Section::panel).collect();
        fs::write(path.with_file_name(CHART), chart::svg(&panels))?;
        let results = format!(
            "\nMeasured on {}.\n\n![Speed of each engine and peer]({CHART})\n\n{}",
            machine(),
            self.markdown()
        );
        Ok(fs::write(path, [before, BEGIN, &results, END, after].concat())?)
    }

    fn sections(&self, groups: &[Group]) -> Vec<Section<'_>> {
        groups.iter().filter_map(|&group| self.section(group)).collect()
    }

    fn section(&self, group: Group) -> Option<Section<'_>> {
        let results = self.results;
        let ran = |job: &Job, runner| results.outcome(job, runner).is_some();
        let jobs: Vec<_> = (JOBS.iter())
            .filter(|job| job.group == group && Runner::all().any(|runner| ran(job, runner)))
            .collect();
        let runners: Vec<_> =
            Runner::all().filter(|&runner| jobs.iter().any(|job| ran(job, runner))).collect();
        let baseline = (self.baseline.into_iter())
            .chain([group.baseline()])
            .chain(runners.iter().copied())
            .filter(|runner| runners.contains(runner))
            .min_by_key(|&runner| {
                jobs.iter().filter(|job| results.get(job, runner).is_none()).count()
            })?;
        Some(Section { results, group, jobs, runners, baseline })
    }

    /// Every runner's mean time in each headline group.
    fn overview(&self) -> String {
        let sections = self.sections(&HEADLINE);
        if sections.len() < 2 {
            return String::new();
        }
        let titles = sections.iter().map(|s| format!("{} / {}", s.group.title(), s.baseline));
        let header: Vec<_> = iter::once("mean time".into()).chain(titles).collect();
        let rows: Vec<Vec<_>> = Runner::all()
            .filter(|runner| sections.iter().any(|section| section.runners.contains(runner)))
            .map(|runner| {
                let means = sections.iter().map(|section| cell(section.mean(Metric::Time, runner)));
                iter::once(label(runner)).chain(means).collect()
            })
            .collect();
        format!("### Overview\n\n{}\n", table(&header, &rows, 1))
    }
}

impl Section<'_> {
    /// A runner that missed a job has no mean: it could not be compared with the others'.
    fn mean(&self, metric: Metric, runner: Runner) -> Option<f64> {
        let ratios =
            self.jobs.iter().map(|job| self.results.ratio(metric, job, runner, self.baseline));
        Some(geometric_mean(&ratios.collect::<Option<Vec<_>>>()?))
    }

    /// The baseline's own figures, then every other runner's as ratios to them.
    fn table(&self, metric: Metric) -> String {
        let names = self.jobs.iter().map(|job| job.name);
        let header: Vec<_> = iter::once(metric.name()).chain(names).chain(["mean"]).collect();
        let figures = self.jobs.iter().map(|job| {
            self.results.get(job, self.baseline).map_or(cell(None), |cost| metric.show(cost))
        });
        let mut rows =
            vec![iter::once(label(self.baseline)).chain(figures).chain(["1.00".into()]).collect()];
        for &runner in self.runners.iter().filter(|&&runner| runner != self.baseline) {
            let cells = self.jobs.iter().map(|job| match self.results.outcome(job, runner) {
                Some(stopped @ Outcome::Stopped { .. }) => stopped.to_string(),
                _ => cell(self.results.ratio(metric, job, runner, self.baseline)),
            });
            let mean = cell(self.mean(metric, runner));
            rows.push(iter::once(label(runner)).chain(cells).chain([mean]).collect());
        }
        table(&header, &rows, 1)
    }

    fn panel(&self) -> Panel {
        let speed = |&runner| Some((runner, 1.0 / self.mean(Metric::Time, runner)?));
        Panel {
            title: format!("{}: speed, {} = 1", self.group.title(), self.baseline),
            bars: self.runners.iter().filter_map(speed).collect(),
        }
    }
}

fn label(runner: Runner) -> String {
    if runner.is_engine() { format!("`{runner}`") } else { runner.to_string() }
}

fn cell(ratio: Option<f64>) -> String {
    match ratio {
        None => "-".into(),
        Some(ratio) if ratio < 0.1 => format!("{ratio:.3}"),
        Some(ratio) => format!("{ratio:.2}"),
    }
}

/// The first `text_columns` are aligned left, the rest right.
fn table(header: &[impl AsRef<str>], rows: &[Vec<String>], text_columns: usize) -> String {
    let mut lines = vec![String::from("|"); rows.len() + 2];
    for (column, title) in header.iter().enumerate() {
        let mut cells = vec![title.as_ref()];
        cells.extend(rows.iter().map(|row| row[column].as_str()));
        let width = cells.iter().map(|cell| cell.chars().count()).fold(3, usize::max);
        let is_text = column < text_columns;
        let rule = "-".repeat(width - 1) + if is_text { "-" } else { ":" };
        cells.insert(1, &rule);
        for (line, cell) in lines.iter_mut().zip(cells) {
            *line +=
                &if is_text { format!(" {cell:<width$} |") } else { format!(" {cell:>width$} |") };
        }
    }
    lines.join("\n") + "\n"
}

fn machine() -> String {
    let info = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = info.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": "));
    let cores = thread::available_parallelism().map_or(1, usize::from);
    let (arch, os) = (std::env::consts::ARCH, std::env::consts::OS);
    format!("{} ({cores} cores, {os})", model.map_or(arch, |(_, name)| name))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_has_ratios_and_a_mean_only_where_every_job_ran() {
        let results = Results::of(&[
            ("nfibs", Runner::Native, 0.5),
            ("lua", Runner::Native, 2.0),
            ("nfibs", Runner::Wasmi, 4.0),
            ("nfibs", Runner::Direct, 1.0),
            ("lua", Runner::Direct, 16.0),
        ]);
        let report = Report { results: &results, baseline: None };
        assert_eq!(
            report.section(Group::C).unwrap().table(Metric::Time),
            "| time     |    nfibs |    lua | mean |\n\
             | -------- | -------: | -----: | ---: |\n\
             | native   | 500.0 ms | 2.00 s | 1.00 |\n\
             | wasmi    |     8.00 |      - |    - |\n\
             | `direct` |     2.00 |   8.00 | 4.00 |\n"
        );
    }
}
