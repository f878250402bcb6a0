//! The summary and the files of `hubbard`.

mod solvers;
mod summary;

use ndarray::{Array1, Array2};

use super::staging::Staging;
use super::{Report, figures, sealed};
use crate::continuum::result::ContinuumResult;
use crate::error::Result;
use crate::observables::hubbard::integral::Integral;
use crate::plot::Figure;
use crate::study::hubbard::result::HubbardResult;
use crate::study::provenance::Origin;

impl Report for HubbardResult {
    fn check(&self) -> Result<()> {
        self.localization.check()
    }
}

impl sealed::Contents for HubbardResult {
    fn provenance(&self) -> Option<&Origin> {
        Some(&self.localization.provenance)
    }

    fn continuum_mut(&mut self) -> Option<(&mut ContinuumResult, &mut Vec<String>)> {
        self.localization.continuum_mut()
    }

    fn figures(&self) -> Result<Vec<Figure>> {
        Ok(vec![figures::hubbard::bands(self)?, figures::hubbard::terms(self)])
    }

    fn write_files(&self, staging: &mut Staging) -> Result<()> {
        staging.signed_file("band.toml", &self.hoppings.to_toml())?;
        staging.wannier90_folder("band", &self.hoppings)?;
        let columns = [
            "a",
            "b",
            "r1",
            "r2",
            "count",
            "distance",
            "hopping",
            "phase",
            "density",
            "exchange",
            "pair_hopping",
            "assisted_hopping",
        ];
        staging.table("shells.csv", &columns, &self.shells)?;
        let columns =
            ["a", "b", "c", "d", "b1", "b2", "c1", "c2", "d1", "d2", "copies", "re", "im", "channel"];
        let (caution, mark) = if self.leading_terms_only {
            (&["leading_terms_only"][..], &[1][..])
        } else {
            Default::default()
        };
        let rows =
            self.integrals.iter().map(|own| (indices(own, 1), own.value.re, own.value.im, own.channel, mark));
        staging.table("integrals.csv", &[&columns, caution].concat(), rows)?;
        staging.signed_file("integrals.txt", &self.about_the_files())?;
        self.cluster.iter().try_for_each(|cluster| {
            solvers::write(staging, cluster, &self.integrals, self.leading_terms_only)
        })?;
        staging.array(
            "integrals.npy",
            self.integrals.iter().map(|own| own.value).collect::<Array1<_>>().view(),
        )?;
        let table: Vec<_> = self.integrals.iter().map(|own| indices(own, 0)).collect();
        staging.array("integral_indices.npy", Array2::from(table).view())
    }
}

impl HubbardResult {
    /// What a reader of the files must know, and their formats have no room for.
    fn about_the_files(&self) -> String {
        let system = if self.cluster.is_some() { "a cluster" } else { "the infinite crystal" };
        let of_solvers = self.cluster.as_ref().map(|cluster| {
            let particles = cluster.particles;
            format!("FCIDUMP and the files {particles}_* are for {particles}. Give the solver their number; NELEC is 0.\n")
        });
        format!(
            "Written by chernier {}\nintegrals.csv, integrals.npy, shells.csv and band.toml are for electrons, in {system}.\n{}{}",
            env!("CARGO_PKG_VERSION"),
            of_solvers.unwrap_or_default(),
            self.leading_terms().map(|warning| format!("Warning: {warning}.\n")).unwrap_or_default()
        )
    }
}

/// An integral's indices: the functions, counted from `first`, the cells of b, c and d, and the copies.
fn indices(
    &Integral { functions, cells: [_, [b1, b2], [c1, c2], [d1, d2]], copies, .. }: &Integral,
    first: i32,
) -> [i32; 11] {
    let [a, b, c, d] = functions.map(|function| function as i32 + first);
    [a, b, c, d, b1, b2, c1, c2, d1, d2, copies.into()]
}
