//! The summary of `wannier`.

use std::fmt::{self, Formatter};

use crate::continuum::mesh_symmetry::MeshSymmetry;
use crate::error::name_bands;
use crate::plot::plain;
use crate::report::continuum::{continuum_summary, gap_and_width};
use crate::report::symmetry::of_functions;
use crate::report::text::{
    FUNCTION_DIGITS, TOTAL_DIGITS, band_heading, digits, digits_with, digits_within, footer, k_point, line,
    position_error, significant, title,
};
use crate::study::wannier::Localization;
use crate::subspace::entangled::choice::SubspaceSummary;
use crate::vector::short;

impl fmt::Display for Localization {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let lattice = self.provenance.model.lattice();
        let mesh = &self.mesh;
        self.heading(f)?;
        match (self.bandwidth, self.gap) {
            (Some(bandwidth), gap) => gap_and_width(f, gap, bandwidth)?,
            (None, Some(gap)) => line(f, "gap on the mesh", significant(gap, 0.0, 7))?,
            (None, None) => {}
        }
        if let Some(continuum) = &self.continuum {
            continuum_summary(f, lattice, continuum, mesh.is_of_group())?;
        }
        self.subspace.iter().try_for_each(|subspace| self.windows(f, subspace))?;
        let verdict = if mesh.converged { "" } else { ", NOT CONVERGED" };
        writeln!(f, "\nMesh {} x {}{verdict}", mesh.size[0], mesh.size[1])?;
        mesh.vortices.iter().try_for_each(|&vortex| line(f, "vortex's face", k_point(lattice, vortex, 7)))?;
        if let Some(loss) = self.mesh_symmetry.as_ref().and_then(MeshSymmetry::loss) {
            line(f, "symmetry", format_args!("this mesh {loss}"))?;
        }
        if mesh.is_of_group() { self.group(f) } else { self.one_band(f) }?;
        self.weights(f)?;
        write!(f, "\nPositions are reduced. {}", footer(&self.provenance))
    }
}

impl Localization {
    fn spread(&self, value: f64, digits: usize) -> String {
        significant(value, 0.1 * self.provenance.model.lattice().area(), self.known(digits))
    }

    /// Some `digits` of a result on the mesh, or fewer if the position operator or the mesh leaves it uncertain.
    fn known(&self, digits: usize) -> usize {
        let subspace = self.subspace.as_ref();
        let of_continuum = self.continuum.as_ref().and_then(|continuum| continuum.position_error);
        let digits = digits_with(
            digits,
            self.mesh.spread,
            of_continuum.or(subspace.and_then(|own| own.position_error)),
        );
        if subspace.is_some_and(SubspaceSummary::grows_with_the_mesh) { digits.min(2) } else { digits }
    }

    /// The Chern number in words.
    pub(crate) fn chern_text(&self) -> String {
        if self.is_chern_known { self.chern.to_string() } else { "unknown".into() }
    }

    fn matters(&self, spread: &f64) -> bool {
        *spread > 1e-9 * self.provenance.model.lattice().area()
    }

    fn heading(&self, f: &mut Formatter) -> fmt::Result {
        let Some(seed) = &self.seed else {
            return band_heading(f, &self.provenance, self.bands, self.chern_text());
        };
        write!(
            f,
            "{}, {} of the {} in the .mmn",
            title(&self.provenance),
            name_bands(self.bands),
            seed.bands
        )?;
        if seed.original_band != self.band && !self.mesh.is_of_group() {
            write!(f, ", which is band {} with those of exclude_bands", seed.original_band)?;
        }
        writeln!(f)?;
        line(f, "Chern number", self.chern_text())
    }

    fn windows(&self, f: &mut Formatter, subspace: &SubspaceSummary) -> fmt::Result {
        let from_to = |[low, high]: [f64; 2]| format!("{} to {}", short(low, 7), short(high, 7));
        writeln!(f, "\nSubspace{}", if subspace.converged { "" } else { ", NOT CONVERGED" })?;
        line(f, "window", from_to(subspace.window))?;
        subspace.frozen.map_or(Ok(()), |frozen| line(f, "frozen", from_to(frozen)))?;
        let spread = self.spread(subspace.invariant_spread, if subspace.converged { 10 } else { 3 });
        line(f, "invariant spread", format_args!("{spread} ({} evaluations)", subspace.iterations))?;
        if let Some(coarser) = subspace.coarser_invariant_spread {
            let verdict = if subspace.grows_with_the_mesh() { ", so the mesh decides it" } else { "" };
            line(f, "on half the mesh", format_args!("{}{verdict}", self.spread(coarser, 4)))?;
        }
        for minimum in &subspace.close_minima {
            let chern = minimum.chern.map_or("unknown".into(), |chern| chern.to_string());
            line(
                f,
                "close minimum",
                format_args!("{}, with the Chern number {chern}", self.spread(minimum.invariant_spread, 4)),
            )?;
        }
        position_error(f, subspace.position_error)?;
        subspace.frozen_error.map_or(Ok(()), |error| {
            line(
                f,
                "lattice model",
                format_args!("within {error:.1e} of the frozen bands between mesh points"),
            )
        })
    }

    fn one_band(&self, f: &mut Formatter) -> fmt::Result {
        let mesh = &self.mesh;
        // Overlaps from a file have fewer digits than a model's.
        let digits = if self.continuum.is_some() { digits(self.provenance.backend.precision) } else { 9 };
        let spread = |value: f64| self.spread(value, digits);
        line(f, "centre", format_args!("{:.*}", self.known(digits.min(7)), self.functions[0].centre))?;
        line(
            f,
            "spread",
            format_args!("{} (invariant part {})", spread(mesh.spread), spread(mesh.invariant_spread)),
        )?;
        if let Some(across) =
            self.seed.as_ref().and_then(|seed| seed.out_of_plane_spread).filter(|across| self.matters(across))
        {
            let total = spread(across + mesh.spread);
            line(f, "across the sheet", format_args!("{}, so Wannier90's total is {total}", spread(across)))?;
        }
        if let Some((variance, cutoff)) = mesh.modified_variance.zip(mesh.cutoff) {
            line(f, "modified variance", format_args!("{} (cutoff {})", spread(variance), short(cutoff, 7)))?;
        }
        if mesh.iterations > 0 {
            line(f, "relaxation", format_args!("{} steps, residual {:.1e}", mesh.iterations, mesh.residual))?;
        }
        let Some(found) = &self.interactions else { return Ok(()) };
        let own = found.terms[0];
        let [on_site, coulomb] =
            [own.on_site_direct, own.coulomb_direct].map(|value| significant(value, 0.0, digits.min(7)));
        let screening = short(found.screening, 7);
        line(f, "self-interaction", format_args!("{on_site} U + {coulomb} e²/4πε (screening {screening})"))
    }

    fn group(&self, f: &mut Formatter) -> fmt::Result {
        let mesh = &self.mesh;
        let own_digits = if mesh.converged {
            digits(self.provenance.backend.precision)
                .min(FUNCTION_DIGITS)
                .min(digits_within(mesh.residual).max(2))
        } else {
            digits_within(mesh.residual).clamp(2, 5)
        };
        let least_digits = if mesh.converged { TOTAL_DIGITS } else { own_digits };
        // The total is what was minimised only if no function has a vortex.
        let total =
            self.spread(mesh.spread, if mesh.vortices.is_empty() { least_digits } else { own_digits });
        line(
            f,
            "total spread",
            format_args!("{total} (invariant part {})", self.spread(mesh.invariant_spread, 10)),
        )?;
        if let Some(across) = mesh.across_sheet.filter(|across| self.matters(across)) {
            line(f, "across the sheet", format_args!("{} of that", self.spread(across, own_digits)))?;
        }
        match (mesh.smooth_spread, mesh.stengel_spaldin_spread) {
            (Some(smooth), _) if !mesh.vortices.is_empty() => {
                line(f, "smooth functions", format_args!("{} of that", self.spread(smooth, least_digits)))?
            }
            (None, Some(shared)) => line(f, "Stengel-Spaldin", self.spread(shared, least_digits))?,
            _ => {}
        }
        line(
            f,
            "optimisation",
            format_args!("{} evaluations, residual {:.0e}", mesh.iterations, mesh.residual),
        )?;
        of_functions(f, &mesh.symmetries, !mesh.vortices.is_empty())?;
        self.table(f, own_digits)
    }

    /// Writes the functions' weights in the components of a plane-wave model.
    fn weights(&self, f: &mut Formatter) -> fmt::Result {
        let Some(model) = self.provenance.model.model().filter(|model| !model.components().is_empty()) else {
            return Ok(());
        };
        writeln!(f, "\nWeights")?;
        for (index, component) in model.components().iter().enumerate() {
            let weights = self.functions.iter().map(|own| format!("{:.4}", own.component_weights[index]));
            line(f, &plain(&component.name), weights.collect::<Vec<_>>().join("  "))?;
        }
        Ok(())
    }

    fn table(&self, f: &mut Formatter, digits: usize) -> fmt::Result {
        let has_vortices = !self.mesh.vortices.is_empty();
        write!(f, "\n{:>10}{:>26}{:>13}", "function", "centre", "spread")?;
        self.mesh.cutoff.map_or(Ok(()), |_| write!(f, "{:>20}", "modified variance"))?;
        let has_rotations = self.functions.iter().any(|own| own.rotation > Some(1));
        writeln!(
            f,
            "{}{}",
            if has_vortices { "  vortex share" } else { "" },
            if has_rotations { "  keeps" } else { "" }
        )?;
        for (number, function) in (1..).zip(&self.functions) {
            let centre = format!("{:.*}", self.known(digits - 1), function.centre);
            write!(f, "{number:>10}{centre:>26}{:>13}", self.spread(function.spread, digits))?;
            if let Some(variance) = function.modified_variance {
                write!(f, "{:>20}", self.spread(variance, digits))?;
            }
            if has_vortices {
                write!(f, "{:>14.2}", function.vortex_share)?;
            }
            if let Some(order @ 2..) = function.rotation {
                write!(f, "  C{order}")?;
            }
            writeln!(f)?;
        }
        Ok(())
    }
}
