//! The gaps below and above a band or a group: whether they are open, and where they are narrow.

use ndarray::Array2;

use super::Band;
use super::chern::{Flux, Isolated, Patience, fluxes};
use super::inner_mesh::{GapMinimum, InnerMesh};
use super::spectrum::{Minimum, Spectrum};
use super::z2::{time_reversal_error, z2};
use crate::error::{Error, Result, name_bands};
use crate::model::Lattice;
use crate::numerics::minimise::grid_minima;
use crate::numerics::threads;
use crate::operator::outline::{Cost, Outline};
use crate::vector::Reduced;

pub struct Gaps<'a> {
    band: &'a Band,
    spectrum: Spectrum<'a>,
    /// The lattice in whose basis messages give k.
    given: Lattice,
    /// The minimum of each gap, with the index of the band below it.
    gaps: Vec<(usize, Minimum)>,
    /// The known local minima of the gaps, narrow or not, each with the index of the band below it. Both gaps may have one
    /// at the same k.
    gap_minima: Vec<(usize, GapMinimum)>,
}

impl<'a> Gaps<'a> {
    /// Finds the gaps around a `band`, and refuses it if it is not isolated.
    pub fn new(band: &'a Band, given: Lattice) -> Result<Self> {
        let spectrum = Spectrum::new(&band.problem, &band.indices, &|_| Ok(()))?;
        let inner_edges = 1..band.outline().levels.count;
        let edges =
            [band.indices.start, band.indices.end].into_iter().filter(|edge| inner_edges.contains(edge));
        let gaps = threads::try_map(edges, |edge| Ok((edge - 1, spectrum.gap_above(edge - 1)?)))?;
        let gaps = Self { band, spectrum, given, gaps, gap_minima: Vec::new() };
        gaps.check().map(|()| gaps)
    }

    fn narrowest(&self) -> Option<&Minimum> {
        self.gaps.iter().map(|(_, gap)| gap).min_by(|a, b| a.value.total_cmp(&b.value))
    }

    /// The smallest direct gap, in the model's unit.
    pub fn gap(&self) -> Option<f64> {
        self.narrowest().map(|gap| gap.value * self.band.outline().scale.unit)
    }

    /// The range from the lowest energy of the bands to their highest, in the model's unit.
    pub fn bandwidth(&self) -> Result<f64> {
        self.spectrum.range(&self.band.indices).map(|[lowest, highest]| highest - lowest)
    }

    fn in_given_basis(&self, k: Reduced) -> Reduced {
        self.given.reciprocal().reduced(self.band.outline().lattice.reciprocal().cartesian(k)).wrapped()
    }

    fn check(&self) -> Result<()> {
        let Outline { levels, scale, .. } = self.band.outline();
        match self.gaps.iter().find(|(_, gap)| !self.spectrum.isolates(gap.value)) {
            None => Ok(()),
            Some((lower, gap)) => Err(Error::GapClosed {
                lower_band: levels.number(*lower),
                gap: gap.value * scale.unit,
                k: self.in_given_basis(gap.k),
                rounding: (gap.value < scale.rounding).then_some(scale.rounding * scale.unit),
                group: self.smallest_group()?,
            }),
        }
    }

    /// The first and the last band, counted from 1, of the smallest isolated group that holds ours.
    fn smallest_group(&self) -> Result<[usize; 2]> {
        let is_open_above = |lower: usize| -> Result<bool> {
            let known = self.gaps.iter().find(|(band, _)| *band == lower).map(|(_, gap)| Ok(gap.clone()));
            Ok(self.spectrum.isolates(known.unwrap_or_else(|| self.spectrum.gap_above(lower))?.value))
        };
        let levels = self.band.outline().levels;
        let mut group = self.band.indices.clone();
        while group.start > 0 && !is_open_above(group.start - 1)? {
            group.start -= 1;
        }
        while group.end < levels.count && !is_open_above(group.end - 1)? {
            group.end += 1;
        }
        let [first, last] = levels.numbers(&group);
        if first == 0 {
            return Err(Error::NotConverged(format!(
                "bands 1 to {last} touch each other and the band below them, which has no number; raise below_neutrality in the model's file, or choose other parameters"
            )));
        }
        if group.end == levels.count && !levels.is_whole {
            return Err(Error::NotConverged(format!(
                "no gap is open between bands {} and {last}, so no group near them is isolated; choose other parameters",
                self.band.numbers()[1]
            )));
        }
        Ok([first, last])
    }

    /// The k point of the smallest gap, in the given basis.
    pub fn place(&self) -> Option<Reduced> {
        self.narrowest().map(|gap| self.in_given_basis(gap.k))
    }

    /// The widest gap that would count as closed, in the model's unit.
    pub fn closed(&self) -> f64 {
        self.spectrum.closed * self.band.outline().scale.unit
    }

    pub fn chern_number(&self) -> Result<i32> {
        Ok(self.flux()?.chern)
    }

    /// The Z2 invariant of bands with this `flux`, if they have time reversal.
    pub fn z2(&self, flux: Flux) -> Result<Option<u8>> {
        let Some(error) = self.time_reversal_error()? else { return Ok(None) };
        let blur = error / self.narrowest().map_or(f64::INFINITY, |gap| gap.value);
        z2(&self.band.problem, &self.band.indices, &self.sharp_minima(), flux, blur)
    }

    /// How far the bands' energies are from keeping time reversal, if they do keep it.
    pub fn time_reversal_error(&self) -> Result<Option<f64>> {
        time_reversal_error(&self.band.problem, &self.band.indices, self.spectrum.width)
    }

    pub fn has_sharp_minima(&self) -> bool {
        !self.sharp_minima().is_empty()
    }

    /// Whether a gap is narrow along a valley that is longer than a step of the survey.
    pub fn has_valley(&self) -> bool {
        self.gaps.iter().any(|(_, gap)| gap.has_valley)
    }

    fn sharp_minima(&self) -> Vec<Reduced> {
        self.gaps.iter().flat_map(|(_, gap)| gap.sharp_minima.iter().copied()).collect()
    }

    pub fn flux(&self) -> Result<Flux> {
        let own = [Isolated { bands: self.band.indices.clone(), sharp_minima: self.sharp_minima() }];
        fluxes(&self.band.problem, &own, Patience::Long, &|_| Ok(()))?[0].ok_or_else(|| {
            let (gap, k) = self.narrowest().map(|gap| (gap.value, gap.k)).unwrap_or_default();
            Error::NotConverged(format!(
                "the states of {} turn too fast to find their Chern number: the gap falls to {:.1e} at \
                 k = {} (reduced); choose parameters with a wider gap",
                name_bands(self.band.numbers()),
                gap * self.band.outline().scale.unit,
                self.in_given_basis(k)
            ))
        })
    }

    /// The gap minima for which a mesh is worth grading. Where points are cheap, a finer uniform mesh is often quicker.
    pub fn narrow_minima(&mut self) -> Result<Vec<GapMinimum>> {
        let sharp_minima =
            self.gaps.iter().flat_map(|(lower, gap)| gap.sharp_minima.iter().map(|&k| (*lower, k)));
        for (lower, k) in sharp_minima.collect::<Vec<_>>() {
            self.note(lower, k)?;
        }
        let Cost { geometry, narrow, .. } = self.band.outline().cost;
        let enough = if geometry < 100.0 { 0.4 * narrow } else { narrow };
        let gap_minima = || self.gap_minima.iter().map(|&(_, gap_minimum)| gap_minimum);
        let is_worth_it = gap_minima().any(|gap_minimum| gap_minimum.width() < enough);
        Ok(gap_minima().filter(|gap_minimum| is_worth_it && gap_minimum.width() < narrow).collect())
    }

    fn note(&mut self, lower: usize, k: Reduced) -> Result<()> {
        if !self
            .gap_minima
            .iter()
            .any(|(band, gap_minimum)| *band == lower && gap_minimum.k.coincides_with(k))
        {
            let widths = self.spectrum.widths(lower, k)?;
            let elongation = self.spectrum.elongation(lower, k, widths)?;
            self.gap_minima.push((lower, GapMinimum { k: k.wrapped(), widths, elongation }));
        }
        Ok(())
    }

    /// Follows up what the `gaps` at the points of a finer mesh show: a value below any found so far, or a minimum that the
    /// mesh does not resolve. Returns whether there is such a minimum.
    pub fn reconsider(&mut self, mesh: &InnerMesh, gaps: &Array2<f64>) -> Result<bool> {
        const MOST_DESCENTS: usize = 4;
        let Some(known) = self.narrowest().map(|gap| gap.value - 1e-12) else { return Ok(false) };
        let mut grid_minima = grid_minima(gaps.view());
        grid_minima.retain(|minimum| minimum.value < known || minimum.rise > minimum.value);
        grid_minima.sort_by(|a, b| a.value.total_cmp(&b.value));
        let is_near = |site: [usize; 2], gap_minimum: &GapMinimum| {
            (0..2).all(|axis| {
                (mesh.k(site) - gap_minimum.k).centred().0[axis].abs() < 2.0 * mesh.steps(site)[axis]
            })
        };
        let new = grid_minima.iter().filter(|minimum| {
            minimum.value < known
                || !self.gap_minima.iter().any(|(_, gap_minimum)| is_near(minimum.site, gap_minimum))
        });
        for site in new.take(MOST_DESCENTS).map(|minimum| minimum.site).collect::<Vec<_>>() {
            let start = mesh.k(site);
            let [first, second] = mesh.steps(site);
            let widths = self.gaps.iter().map(|(lower, _)| self.spectrum.gap_at(*lower, start));
            let widths = widths.collect::<Result<Vec<f64>>>()?;
            let narrower = usize::from(widths[widths.len() - 1] < widths[0]);
            let (lower, gap) = &mut self.gaps[narrower];
            let lower = *lower;
            let (value, k) = self.spectrum.gap_near(lower, start, first.max(second))?;
            if value < gap.value {
                gap.value = value;
                gap.k = k;
            }
            self.check()?;
            self.note(lower, k)?;
        }
        Ok(grid_minima.iter().any(|minimum| minimum.rise > minimum.value))
    }
}
