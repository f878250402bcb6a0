//! The summaries and the files of a group of bands.

use std::fmt;

use ndarray::{Array4, ArrayView3, Axis};
use num_complex::Complex64;

use super::staging::Staging;
use super::text::{band_heading, digits, digits_within, footer, k_point, line, refined, significant, title};
use super::{Report, figures, sealed};
use crate::error::Result;
use crate::plot::Figure;
use crate::study::group::converge::GroupConvergeResult;
use crate::study::group::overlaps::GroupOverlapResult;
use crate::study::group::result::{GroupFunction, GroupMesh};
use crate::study::group::setup::GroupContinuum;
use crate::study::group::wannier::GroupResult;
use crate::study::provenance::Origin;

/// The optimisation is stationary in the total alone, so one function's results have about half its digits.
const FUNCTION_DIGITS: usize = 6;
/// A valley of minima that is flat but for the mesh can leave a few parts in 1e9 of the total.
const TOTAL_DIGITS: usize = 8;

impl Report for GroupResult {
    fn check(&self) -> Result<()> {
        self.mesh.check().and(self.continuum.check())
    }
}

impl sealed::Contents for GroupResult {
    fn provenance(&self) -> Option<&Origin> {
        Some(&self.provenance)
    }

    fn figures(&self) -> Result<Vec<Figure>> {
        let functions = (1..).zip(self.wannier_functions.iter().zip(&self.functions));
        let figures = functions.map(|(number, (function, GroupFunction { centre, vortex_share, .. }))| {
            let figure = figures::lattice::density(
                &self.provenance.model,
                function,
                *centre,
                vortex_share * f64::from(self.chern.abs()),
            );
            Figure {
                name: format!("function_{number}"),
                caption: format!("Function {number}. {}", figure.caption),
                ..figure
            }
        });
        Ok(figures.collect())
    }

    fn write_files(&self, staging: &mut Staging) -> Result<()> {
        write_functions(staging, &self.functions)?;
        let Some(first) = self.wannier_functions.first() else { return Ok(()) };
        let (rows, columns, orbitals) = first.amplitudes().dim();
        let mut all = Array4::<Complex64>::zeros([rows, columns, orbitals, self.functions.len()]);
        let place = |all: &mut Array4<_>, n: usize, one: ArrayView3<Complex64>| {
            all.index_axis_mut(Axis(3), n).assign(&one)
        };
        self.wannier_functions
            .iter()
            .enumerate()
            .for_each(|(n, function)| place(&mut all, n, function.amplitudes()));
        staging.array("wannier.npy", all.view())?;
        self.wannier_functions
            .iter()
            .enumerate()
            .for_each(|(n, function)| place(&mut all, n, function.states().view()));
        staging.array("states.npy", all.view())?;
        drop(all);
        let hamiltonian = self.lattice_model()?.to_hr();
        staging.file("band_hr.dat", |out| out.write_all(hamiltonian.as_bytes()))
    }
}

fn write_functions(staging: &mut Staging, functions: &[GroupFunction]) -> Result<()> {
    let columns = ["function", "centre1", "centre2", "spread", "modified_variance", "vortex_share"];
    staging.table("functions.csv", &columns, (1..).zip(functions))
}

pub fn continuum_summary(
    f: &mut fmt::Formatter,
    provenance: &Origin,
    continuum: &GroupContinuum,
) -> fmt::Result {
    let metric = refined(
        continuum.quantum_metric,
        provenance.model.lattice().area(),
        continuum.quantum_metric,
        continuum.error,
    );
    if continuum.converged {
        line(f, "quantum metric", metric)
    } else {
        line(
            f,
            "quantum metric",
            format_args!("{metric}, NOT CONVERGED: the error is about {:.0e}", continuum.error),
        )
    }
}

fn mesh_summary(
    f: &mut fmt::Formatter,
    provenance: &Origin,
    mesh: &GroupMesh,
    functions: &[GroupFunction],
) -> fmt::Result {
    let lattice = provenance.model.lattice();
    let digits = digits(provenance.backend.precision);
    let spread = |value: f64, digits: usize| significant(value, 0.1 * lattice.area(), digits);
    let own_digits =
        if mesh.converged { digits.min(FUNCTION_DIGITS) } else { digits_within(mesh.residual).clamp(2, 5) };
    // The total is what was minimised only if no function has a vortex.
    let total_digits = if mesh.converged && mesh.vortices.is_empty() { TOTAL_DIGITS } else { own_digits };
    writeln!(
        f,
        "\nMesh {} x {}{}",
        mesh.size[0],
        mesh.size[1],
        if mesh.converged { "" } else { ", NOT CONVERGED" }
    )?;
    mesh.vortices.iter().try_for_each(|&vortex| line(f, "vortex's face", k_point(lattice, vortex, 7)))?;
    line(
        f,
        "total spread",
        format_args!(
            "{} (invariant part {})",
            spread(mesh.spread, total_digits),
            spread(mesh.invariant_spread, 10)
        ),
    )?;
    if let Some(across) = mesh.across_sheet.filter(|across| *across > 1e-9 * lattice.area()) {
        line(f, "across the sheet", format_args!("{} of that", spread(across, own_digits)))?;
    }
    let least_digits = if mesh.converged { TOTAL_DIGITS } else { own_digits };
    match mesh.smooth_spread {
        Some(_) if mesh.vortices.is_empty() => {}
        Some(smooth) => {
            line(f, "smooth functions", format_args!("{} of that", spread(smooth, least_digits)))?
        }
        None => line(f, "Stengel-Spaldin", spread(mesh.stengel_spaldin_spread, least_digits))?,
    }
    line(f, "optimisation", format_args!("{} evaluations, residual {:.0e}", mesh.iterations, mesh.residual))?;

    write!(f, "\n{:>10}{:>26}{:>13}", "function", "centre", "spread")?;
    mesh.cutoff.map_or(Ok(()), |_| write!(f, "{:>20}", "modified variance"))?;
    writeln!(f, "{}", if mesh.vortices.is_empty() { "" } else { "  vortex share" })?;
    for (number, function) in (1..).zip(functions) {
        let centre = format!("{:.*}", own_digits - 1, function.centre);
        write!(f, "{number:>10}{centre:>26}{:>13}", spread(function.spread, own_digits))?;
        function
            .modified_variance
            .map_or(Ok(()), |variance| write!(f, "{:>20}", spread(variance, own_digits)))?;
        mesh.vortices.first().map_or(Ok(()), |_| write!(f, "{:>14.2}", function.vortex_share))?;
        writeln!(f)?;
    }
    write!(f, "\nPositions are reduced. {}", footer(provenance))
}

impl fmt::Display for GroupResult {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        band_heading(f, &self.provenance, self.bands, self.chern)?;
        self.gap.map_or(Ok(()), |gap| line(f, "gap", significant(gap, 0.0, 7)))?;
        continuum_summary(f, &self.provenance, &self.continuum)?;
        mesh_summary(f, &self.provenance, &self.mesh, &self.functions)
    }
}

impl Report for GroupOverlapResult {
    fn check(&self) -> Result<()> {
        self.mesh.check()
    }
}

impl sealed::Contents for GroupOverlapResult {
    fn provenance(&self) -> Option<&Origin> {
        Some(&self.provenance)
    }

    fn write_files(&self, staging: &mut Staging) -> Result<()> {
        write_functions(staging, &self.functions)?;
        staging.array("gauge.npy", self.gauge.view())?;
        let (Some((run, sites, centres)), Some(seed)) = (&self.run, &self.seed) else { return Ok(()) };
        let files = run.files_in_gauge(|k, m, n| self.gauge[[sites[k][0], sites[k][1], m, n]], centres);
        staging.seed_files(&seed.name, &seed.files, files)
    }
}

impl fmt::Display for GroupOverlapResult {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}, bands {}-{}", title(&self.provenance), self.bands[0], self.bands[1])?;
        self.seed.iter().try_for_each(|seed| write!(f, " of the {} in the .mmn", seed.bands))?;
        writeln!(f)?;
        line(f, "Chern number", self.chern)?;
        self.gap.map_or(Ok(()), |gap| line(f, "gap on the mesh", significant(gap, 0.0, 7)))?;
        mesh_summary(f, &self.provenance, &self.mesh, &self.functions)
    }
}

impl Report for GroupConvergeResult {
    fn check(&self) -> Result<()> {
        self.continuum.check()
    }
}

impl sealed::Contents for GroupConvergeResult {
    fn provenance(&self) -> Option<&Origin> {
        Some(&self.provenance)
    }

    fn write_files(&self, staging: &mut Staging) -> Result<()> {
        let meshes = self.meshes.iter().map(|mesh| {
            let [n1, n2] = mesh.size.map(|side| side as f64);
            [
                n1,
                n2,
                mesh.modified_variance.unwrap_or(0.0),
                mesh.spread,
                mesh.invariant_spread,
                mesh.smooth_spread.unwrap_or(0.0),
            ]
        });
        staging.numbers(
            "converge",
            ["n1", "n2", "modified_variance", "spread", "invariant_spread", "smooth_spread"],
            meshes,
        )?;
        staging.numbers("tail", ["radius", "weight"], self.tail.iter().map(|ring| [ring.radius, ring.weight]))
    }

    fn figures(&self) -> Result<Vec<Figure>> {
        let tail = figures::curves::tail(self.provenance.model.lattice(), self.chern, &self.tail);
        Ok(vec![figures::curves::smooth_convergence(self), tail])
    }
}

impl fmt::Display for GroupConvergeResult {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let area = self.provenance.model.lattice().area();
        let digits = digits(self.provenance.backend.precision).min(FUNCTION_DIGITS);
        let spread = |value: f64, digits: usize| significant(value, 0.1 * area, digits);
        band_heading(f, &self.provenance, self.bands, self.chern)?;
        continuum_summary(f, &self.provenance, &self.continuum)?;
        writeln!(
            f,
            "\n{:>15}{:>16}{:>16}{:>20}",
            "mesh", "smooth spread", "total spread", "modified variance"
        )?;
        for mesh in &self.meshes {
            let size = format!("{} x {}", mesh.size[0], mesh.size[1]);
            let smooth = spread(mesh.smooth_spread.unwrap_or(0.0), TOTAL_DIGITS);
            let total = spread(mesh.spread, digits);
            writeln!(
                f,
                "{size:>15}{smooth:>16}{total:>16}{:>20}",
                spread(mesh.modified_variance.unwrap_or(0.0), digits)
            )?;
        }
        let within = |value: f64, error: f64| {
            format!(
                "{} ± {error:.0e}",
                spread(value, (digits_within(error / value.max(0.1 * area)) + 1).min(10))
            )
        };
        writeln!(f, "\nInfinite mesh")?;
        line(f, "smooth spread", within(self.limit.smooth_spread, self.limit.smooth_spread_error))?;
        line(
            f,
            "modified variance",
            format_args!(
                "{} (cutoff {})",
                within(self.limit.modified_variance, self.limit.error),
                self.options.cutoff
            ),
        )?;
        line(
            f,
            "spread per ln N",
            format_args!("{} (theory {})", spread(self.log_slope, 4), spread(self.theory.log_slope, 4)),
        )?;
        self.tail_exponent.map_or(Ok(()), |exponent| {
            line(f, "tail's exponent", format_args!("{exponent:.3} (theory -2)"))
        })?;
        write!(f, "\n{}", footer(&self.provenance))
    }
}
