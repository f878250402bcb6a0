//! The summary and the table of `bench`.

use std::fmt;

use super::staging::Staging;
use super::text::{cell_text, significant, title};
use super::{Report, figures, sealed};
use crate::error::Result;
use crate::method::{KernelTime, Traffic};
use crate::plot::Figure;
use crate::study::bench::{BenchResult, BenchRun};
use crate::study::provenance::Origin;

impl Report for BenchResult {
    fn check(&self) -> Result<()> {
        self.check_agreement()
    }
}

impl sealed::Contents for BenchResult {
    fn provenance(&self) -> Option<&Origin> {
        Some(&self.provenance)
    }

    fn figures(&self) -> Result<Vec<Figure>> {
        Ok(vec![figures::curves::bench(self)])
    }

    fn write_files(&self, staging: &mut Staging) -> Result<()> {
        let rows = self.runs.iter().flat_map(|run| {
            let stages = run.stages.iter().copied().chain([("whole", run.seconds)]);
            stages.map(|stage| (run.size, run.backend.kind, cell_text(&run.backend.device), stage))
        });
        staging.table("bench.csv", &["n1", "n2", "backend", "device", "stage", "seconds"], rows)
    }
}

fn label(run: &BenchRun) -> String {
    format!(
        "{:>11}  {:<9}",
        format!("{} x {}", run.size[0], run.size[1]),
        format!("{:?}", run.backend.kind).to_lowercase()
    )
}

fn milliseconds(seconds: f64) -> String {
    significant(1e3 * seconds, 0.1, 3)
}

impl fmt::Display for BenchRun {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}{:>10} ms", label(self), milliseconds(self.seconds))
    }
}

impl fmt::Display for BenchResult {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "{}, best of {} in ms", title(&self.provenance), self.options.rounds.max(1))?;
        writeln!(f, "  cpu  {}", self.provenance.backend.device)?;
        let on_gpu: Vec<_> = self.runs.iter().filter_map(|run| Some((run, run.traffic?))).collect();
        if let (Some((run, _)), Some(ceilings), Some(start)) =
            (on_gpu.first(), self.ceilings, self.start_seconds)
        {
            let giga = |rate: f64| significant(rate / 1e9, 0.1, 3);
            writeln!(f, "  gpu  {}", run.backend.device)?;
            writeln!(f, "       starts in {} ms, which the times below leave out", milliseconds(start))?;
            writeln!(f, "       copies {} GB/s", giga(ceilings.bytes_per_second))?;
            write!(
                f,
                "       makes {} G multiply-adds a second in f32",
                giga(ceilings.multiply_adds_per_second)
            )?;
            let double = ceilings.double_multiply_adds_per_second;
            writeln!(
                f,
                "{}",
                double.map(|rate| format!(", and {} G in f64", giga(rate))).unwrap_or_default()
            )?;
        }
        write_times(f, &self.runs)?;
        write_traffic(f, &on_gpu)?;
        self.runs.iter().try_for_each(|run| write_kernels(f, run))?;
        write!(
            f,
            "\nThe continuum results take {} ms more, on the CPU.",
            milliseconds(self.continuum_seconds)
        )
    }
}

fn write_times(f: &mut fmt::Formatter, runs: &[BenchRun]) -> fmt::Result {
    write!(f, "\n{:>11}  {:<9}", "mesh", "back end")?;
    runs.iter().take(1).flat_map(|run| &run.stages).try_for_each(|(stage, _)| write!(f, "{stage:>12}"))?;
    writeln!(f, "{:>10}{:>12}", "whole", "difference")?;
    for run in runs {
        f.write_str(&label(run))?;
        run.stages.iter().try_for_each(|&(_, seconds)| write!(f, "{:>12}", milliseconds(seconds)))?;
        writeln!(f, "{:>10}{:>12.0e}", milliseconds(run.seconds), run.difference)?;
    }
    Ok(())
}

fn write_traffic(f: &mut fmt::Formatter, on_gpu: &[(&BenchRun, Traffic)]) -> fmt::Result {
    if !on_gpu.is_empty() {
        write!(f, "\n{:22}  dispatches submissions  read-backs       kB up   kB down   MB in use", "")?;
        writeln!(f, "  bytes per k   host's ms")?;
    }
    for (run, traffic) in on_gpu {
        let Traffic { dispatches, submissions, read_backs, .. } = traffic;
        write!(f, "{}{dispatches:>12}{submissions:>12}{read_backs:>12}", label(run))?;
        let [up, down, peak] =
            [traffic.bytes_up, traffic.bytes_down, traffic.peak_bytes].map(|bytes| bytes as f64 / 1e3);
        let each = traffic.device_bytes as f64 / (run.functions * run.size[0] * run.size[1]) as f64;
        let each = if each > 0.0 { format!("{each:.0}") } else { String::new() };
        let host = milliseconds(traffic.host_time.as_secs_f64());
        writeln!(f, "{up:>12.1}{down:>10.1}{:>12.1}{each:>13}{host:>12}", peak / 1e3)?;
    }
    Ok(())
}

/// Lists the kernels that take longest. The JSON has all of them.
fn write_kernels(f: &mut fmt::Formatter, run: &BenchRun) -> fmt::Result {
    const SHOWN: usize = 6;
    if run.kernels.is_empty() {
        return Ok(());
    }
    let total: f64 = run.kernels.iter().map(|kernel| kernel.seconds).sum();
    let [rows, columns] = run.size;
    writeln!(
        f,
        "\nThe GPU's kernels take {} ms on the {rows} x {columns} mesh. The longest are:",
        milliseconds(total)
    )?;
    writeln!(f, "{:>10}{:>12}  kernel", "ms", "dispatches")?;
    for KernelTime { name, dispatches, seconds } in run.kernels.iter().take(SHOWN) {
        writeln!(f, "{:>10}{dispatches:>12}  {name}", milliseconds(*seconds))?;
    }
    Ok(())
}
