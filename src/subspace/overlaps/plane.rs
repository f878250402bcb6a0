//! The k points and the overlaps of a Wannier90 run, as those of a mesh in a plane.

use std::ops::Range;

use ndarray::{Array2, Array3};
use num_complex::Complex64;

use super::mesh::OverlapMesh;
use super::tilt::{Neighbours, Tilt};
use crate::band::spectrum::{ISOLATION, spectral_width};
use crate::error::{Error, Result};
use crate::formats::wannier90::mmn::Overlap;
use crate::formats::wannier90::overlap_run::OverlapRun;
use crate::gauge::group::overlaps::GroupOverlaps;
use crate::mesh::{Link, Site};
use crate::model::crystal::{Projection, height, project};
use crate::numerics::largest::span;
use crate::vector::Reduced;

pub struct Plane<'a> {
    run: &'a OverlapRun,
    pub mesh: OverlapMesh,
    /// The run's axes: those of the mesh, and the third.
    pub axes: [usize; 3],
    /// The mesh point of each of the run's k points.
    pub sites: Vec<Site>,
    /// How the third lattice vector leans, if it is not along the normal.
    tilt: Option<Tilt>,
}

/// One of the run's overlaps, for a link. It may be given from either end.
#[derive(Clone, Copy)]
pub struct Given {
    pub index: usize,
    pub reversed: bool,
}

/// The least gap above a band among the mesh's points.
pub struct MeshGap {
    band: usize,
    pub gap: f64,
    pub k: Reduced,
    pub open: bool,
}

impl<'a> Plane<'a> {
    pub fn new(run: &'a OverlapRun) -> Result<Self> {
        let in_win = |error: Error| error.in_file(&run.files[1], None);
        if run.grid.size.iter().filter(|&&side| side > 1).count() < 2 {
            let [n1, n2, n3] = run.grid.size;
            return Err(in_win(Error::Input(format!(
                "mp_grid = {n1} {n2} {n3} is a line or a point, and overlaps must cover a plane; run one, with mp_grid = N1 N2 1"
            ))));
        }
        let flat = (0..3).rev().find(|&axis| run.grid.size[axis] == 1);
        let third = flat.ok_or_else(|| {
            in_win(Error::Input(
                "mp_grid has several points along all three axes; run one plane, with mp_grid = N1 N2 1"
                    .into(),
            ))
        })?;
        let axes = [(third + 1) % 3, (third + 2) % 3, third];
        let third = run.cell[axes[2]];
        let plane = project(run.cell, axes, Projection::Sheet, &[third]).map_err(in_win)?;
        let (lattice, lean) = (plane.lattice, plane.orbitals[0].position);
        // Without atoms, the sheet is taken to lie at the bottom of the cell or halfway up.
        let near = run.first_atom.map_or(0.25, |atom| atom[axes[2]]);
        let tilt = (lean.largest() > 1e-5).then_some(Tilt { lean, near });
        let size = [0, 1].map(|a| run.grid.size[axes[a]]);
        let mesh = OverlapMesh::new(lattice, size, Reduced([0, 1].map(|a| run.grid.origin[axes[a]])))?;
        let site = |index: &[i64; 3]| [0, 1].map(|a| index[axes[a]].rem_euclid(size[a] as i64) as usize);
        Ok(Self { run, mesh, axes, tilt, sites: run.grid.indices.iter().map(site).collect() })
    }

    /// The step that an `overlap` spans, in mesh indices along the plane's axes.
    fn step(&self, overlap: &Overlap) -> [i64; 3] {
        let step = self.run.grid.step(overlap.from, overlap.to, overlap.shift);
        self.axes.map(|axis| step[axis])
    }

    /// The run's overlap for each row, column and link of the mesh.
    pub fn links(&self) -> Result<Array3<Given>> {
        const MISSING: usize = usize::MAX;
        let mesh = self.mesh.mesh();
        let mut links = Array3::from_elem(
            [mesh.size[0], mesh.size[1], mesh.links.len()],
            Given { index: MISSING, reversed: false },
        );
        for reversed in [true, false] {
            for (index, overlap) in self.run.mmn.overlaps.iter().enumerate() {
                let step = self.step(overlap).map(|steps| if reversed { -steps } else { steps });
                let [i, j] = self.sites[if reversed { overlap.to } else { overlap.from }];
                if let Some(link) =
                    mesh.links.iter().position(|link| step == [link.step[0].into(), link.step[1].into(), 0])
                {
                    links[[i, j, link]] = Given { index, reversed };
                }
            }
        }
        let Some(((i, j, link), _)) = links.indexed_iter().find(|(_, given)| given.index == MISSING) else {
            return Ok(links);
        };
        let in_cell = |link: &Link| {
            [0, 1, 2]
                .map(|axis| self.axes[..2].iter().position(|&own| own == axis).map_or(0, |a| link.step[a]))
        };
        let message = format!(
            "k point {} has no overlap with its neighbour {:?} mesh steps away. Every k point needs those at {:?}: list them in \
             an nnkpts block of the .win as rows 'k neighbour G1 G2 G3', set postproc_setup = true, run wannier90.x, and write the \
             .mmn again from the new .nnkp",
            self.sites.iter().position(|&site| site == [i, j]).unwrap_or_default() + 1,
            in_cell(&mesh.links[link]),
            mesh.links.iter().map(in_cell).collect::<Vec<_>>()
        );
        Err(Error::file(&self.run.files[0], None, message))
    }

    /// The index of each site's overlap with its own image across the sheet, if all have one.
    pub fn across(&self) -> Option<Array2<usize>> {
        let mut found = Array2::from_elem(self.mesh.mesh().size, None);
        for (index, overlap) in
            self.run.mmn.overlaps.iter().enumerate().filter(|(_, overlap)| self.step(overlap) == [0, 0, 1])
        {
            found[self.sites[overlap.from]] = Some(index);
        }
        found.iter().all(Option::is_some).then(|| found.map(|index| index.unwrap_or_default()))
    }

    /// The length of the step across the sheet.
    pub fn step_across(&self) -> f64 {
        std::f64::consts::TAU / height(self.axes.map(|axis| self.run.cell[axis])).abs()
    }

    /// The overlaps among some of the run's chosen `bands`, counted from 0, and with those `across` the sheet if given.
    pub fn group(&self, bands: Range<usize>, across: Option<&Array2<usize>>) -> Result<GroupOverlaps> {
        let links = self.links()?;
        Ok(GroupOverlaps::new(
            self.mesh.mesh(),
            across.map(|_| self.step_across()),
            bands.len(),
            |site @ [i, j], link, matrix| {
                let given = links
                    .get([i, j, link])
                    .copied()
                    .or(across.map(|across| Given { index: across[site], reversed: false }));
                given.into_iter().for_each(|given| self.copy_overlap(given, &bands, matrix));
            },
        ))
    }

    /// Writes the `matrix` of a `given` overlap among some `bands`.
    fn copy_overlap(&self, Given { index, reversed }: Given, bands: &Range<usize>, matrix: &mut [Complex64]) {
        let count = self.run.bands[1] + 1 - self.run.bands[0];
        let whole = &self.run.mmn.overlaps[index].matrix;
        for (entry, (n, m)) in
            matrix.iter_mut().zip(bands.clone().flat_map(|n| bands.clone().map(move |m| (n, m))))
        {
            *entry = if reversed { whole[m * count + n].conj() } else { whole[n * count + m] };
        }
    }

    /// The overlaps of a `group` of all the run's chosen bands as the sheet's own plane has them. If the third lattice vector
    /// leans, its [`Tilt`] comes with them, and has the sheet's height.
    pub fn levelled(&self, group: GroupOverlaps) -> Result<(GroupOverlaps, Option<Tilt>)> {
        let Some(tilt) = self.tilt else { return Ok((group, None)) };
        let bands = 0..group.bands();
        let mut neighbours = vec![Neighbours::new(); group.mesh.points()];
        for (index, overlap) in self.run.mmn.overlaps.iter().enumerate() {
            for (reversed, from, sign) in [(false, overlap.from, 1), (true, overlap.to, -1)] {
                let mut matrix = vec![Complex64::ZERO; bands.len().pow(2)];
                self.copy_overlap(Given { index, reversed }, &bands, &mut matrix);
                let step = self.step(overlap).map(|steps| sign * steps as i32);
                neighbours[group.mesh.point(self.sites[from])].insert(step, matrix);
            }
        }
        let message = "the third lattice vector is not along the sheet's normal, so centres and spreads in the sheet's plane need overlaps \
                       along that vector too, with one neighbour and with two in the plane. Let Wannier90 choose the neighbours, or \
                       run the sheet in a cell whose third vector is along its normal";
        let (levelled, height) = tilt
            .levelled(&group, &neighbours)?
            .ok_or_else(|| Error::file(&self.run.files[0], None, message))?;
        Ok((levelled, Some(Tilt { near: height, ..tilt })))
    }

    /// The least gap above a band that is counted from 1, if the run has energies and a band above it.
    pub fn gap_above(&self, band: usize) -> Option<MeshGap> {
        let energies = self.run.energies.as_ref().filter(|_| (1..self.run.mmn.bands).contains(&band))?;
        let ranges: Vec<[f64; 2]> =
            (0..self.run.mmn.bands).map(|n| span(energies.iter().map(|e| &e[n]))).collect();
        let gaps = energies.iter().zip(&self.sites).map(|(e, site)| ((e[band] - e[band - 1]).abs(), site));
        let (gap, site) = gaps.min_by(|a, b| a.0.total_cmp(&b.0))?;
        Some(MeshGap {
            band,
            gap,
            k: self.mesh.mesh().k(site.map(|index| index as f64)),
            open: gap > ISOLATION * spectral_width(&ranges),
        })
    }

    /// The smallest gap beside the run's chosen bands, if it has energies. A closed one is refused.
    pub fn gap(&self) -> Result<Option<f64>> {
        let [first, last] = self.run.bands;
        let is_open = |band: &usize| self.gap_above(*band).is_none_or(|gap| gap.open);
        match [first - 1, last]
            .into_iter()
            .filter_map(|band| self.gap_above(band))
            .min_by(|a, b| a.gap.total_cmp(&b.gap))
        {
            Some(MeshGap { band: lower_band, gap, k, open: false }) => {
                let group =
                    [(0..first).rfind(is_open).unwrap_or(0) + 1, (last..).find(is_open).unwrap_or(last)];
                Err(Error::GapClosed { lower_band, gap, k, rounding: None, group })
            }
            narrowest => Ok(narrowest.map(|gap| gap.gap)),
        }
    }
}
