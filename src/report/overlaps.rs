//! The summary and the files of `wannier` on overlaps.

use std::fmt;

use num_complex::Complex64;

use super::staging::Staging;
use super::text::{footer, k_point, line, significant, title};
use super::{Report, figures, sealed};
use crate::error::Result;
use crate::plot::Figure;
use crate::study::overlaps::OverlapResult;
use crate::study::provenance::Origin;

impl Report for OverlapResult {}

impl sealed::Contents for OverlapResult {
    fn provenance(&self) -> Option<&Origin> {
        Some(&self.provenance)
    }

    fn write_files(&self, staging: &mut Staging) -> Result<()> {
        staging.array("phases.npy", self.phases.view())?;
        let (Some((run, sites)), Some(seed)) = (&self.run, &self.seed) else { return Ok(()) };
        staging.seed_files(
            &seed.name,
            &seed.files,
            run.files_in_gauge(|k, _, _| Complex64::cis(self.phases[sites[k]]), &[]),
        )
    }

    fn figures(&self) -> Result<Vec<Figure>> {
        Ok(vec![figures::zone::phases(self)])
    }
}

impl fmt::Display for OverlapResult {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let lattice = self.provenance.model.lattice();
        let mesh = &self.mesh;
        let spread = |value: f64| significant(value, 0.1 * lattice.area(), 9);
        write!(f, "{}", title(&self.provenance))?;
        if let Some(seed) = &self.seed {
            write!(f, ", band {} of the {} in the .mmn", self.band, seed.bands)?;
            if seed.original_band != self.band {
                write!(f, ", which is band {} with those of exclude_bands", seed.original_band)?;
            }
        }
        writeln!(f)?;
        line(f, "Chern number", self.chern)?;
        self.gap.map_or(Ok(()), |gap| line(f, "gap on the mesh", significant(gap, 0.0, 7)))?;
        writeln!(f, "\nMesh {} x {}", mesh.size[0], mesh.size[1])?;
        mesh.vortices.iter().try_for_each(|&vortex| line(f, "vortex's face", k_point(lattice, vortex, 7)))?;
        line(f, "centre", format_args!("{:.7}", mesh.centre))?;
        line(
            f,
            "spread",
            format_args!("{} (invariant part {})", spread(mesh.spread), spread(mesh.invariant_spread)),
        )?;
        if let Some(across) = self
            .seed
            .as_ref()
            .and_then(|seed| seed.out_of_plane_spread)
            .filter(|across| *across > 1e-9 * lattice.area())
        {
            line(
                f,
                "across the sheet",
                format_args!("{}, so Wannier90's total is {}", spread(across), spread(across + mesh.spread)),
            )?;
        }
        write!(f, "\nPositions are reduced. {}", footer(&self.provenance))
    }
}
