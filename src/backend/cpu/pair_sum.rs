//! The modified variance by a [`PairPlan`]. A density is read once, in strips of eight columns, and the tail of a large
//! one is never stored.

use ndarray::{Array3, Axis, s};

use super::coarsen::Coarsening;
use super::direct_sum::direct_sum;
use super::far_strips::{FarStrips, Series};
use super::parseval_sum::ParsevalSum;
use super::partial_transform::PartialTransform;
use super::ring_weights::RingLines;
use crate::mesh::Mesh;
use crate::mesh::pair_sum::PairTotal;
use crate::mesh::pair_sum::parseval::ParsevalPlan;
use crate::mesh::pair_sum::sites::{Place, SiteBox, places};
use crate::mesh::pair_sum::two_level::{PairPlan, Split};
use crate::method::SumMethod;
use crate::numerics::fourier::grain;
use crate::numerics::lanes::{Reals, WIDTH};
use crate::numerics::line_fft::FftScratch;
use crate::numerics::pages::{flat, flat_mut, zeros};
use crate::numerics::threads;

pub struct Kernel {
    plan: PairPlan,
    places: Vec<Place>,
    rings: RingLines,
    far_strips: Option<FarStrips>,
    /// For each split of the plan: the coarse-grid sums of its box and of its core.
    coarse: Vec<(CoarseSum, CoarseSum)>,
    /// The sum by Parseval's theorem for the innermost box, unless that box takes the double sum.
    parseval: Option<ParsevalSum>,
}

/// The coarse-grid sum S_h of one box.
struct CoarseSum {
    sites: SiteBox,
    coarsening: Coarsening,
    parseval: ParsevalSum,
}

/// One thread's arrays for reading a strip of a density.
#[derive(Default)]
struct StripWorkspace {
    line: Vec<Reals>,
    series: Series,
    by_ring: Vec<Reals>,
    fft: FftScratch,
}

/// What is kept of a strip of the whole box, beside its nodes.
struct StripNotes {
    ring_weights: Vec<f64>,
    /// The density in the core's rows, by place and row, if the strip crosses the core.
    core_rows: Vec<[f64; WIDTH]>,
}

impl Kernel {
    pub fn new(mesh: &Mesh, plan: &PairPlan) -> Self {
        let parseval = |sizes: ParsevalPlan| ParsevalSum::new(sizes, plan.sum.cutoff);
        let coarse = |split: &Split, sites: &SiteBox| CoarseSum {
            sites: sites.clone(),
            coarsening: Coarsening::new(split.grid, sites),
            parseval: parseval(ParsevalPlan::on_grid(split.grid, sites)),
        };
        Self {
            plan: plan.clone(),
            places: places(mesh),
            rings: RingLines::new(plan),
            far_strips: plan.splits.first().map(|split| FarStrips::new(plan, split)),
            coarse: plan
                .splits
                .iter()
                .map(|split| (coarse(split, &split.sites), coarse(split, &split.core)))
                .collect(),
            parseval: (plan.sum.method == SumMethod::Fft).then(|| parseval(plan.parseval(plan.innermost()))),
        }
    }

    pub fn sum(&self, function: &PartialTransform) -> PairTotal {
        let Some(((whole, first_core), further)) = self.coarse.split_first() else {
            let modified_variance = self.exact_sum(&stored(&self.plan.sites, &self.places, function));
            return PairTotal { modified_variance, ring_weights: Vec::new() };
        };
        let (mut sum, mut core, ring_weights) = self.read_box(whole, first_core.sites.size, function);
        sum -= first_core.of(&core);
        for (outer, inner) in further {
            let within = window(&core, &outer.sites, inner.sites.size);
            sum += outer.of(&core) - inner.of(&within);
            core = within;
        }
        PairTotal { modified_variance: sum + self.exact_sum(&core), ring_weights }
    }

    fn exact_sum(&self, density: &Array3<f64>) -> f64 {
        match &self.parseval {
            Some(parseval) => parseval.of(density),
            None => direct_sum(self.plan.innermost(), self.plan.sum.cutoff, density),
        }
    }

    /// One pass over the whole box gives its coarse-grid sum S_h, the density in its `core`, and the weights in its rings.
    fn read_box(
        &self,
        whole: &CoarseSum,
        core: [usize; 2],
        function: &PartialTransform,
    ) -> (f64, Array3<f64>, Vec<f64>) {
        let [top, left] = whole.sites.corner_of(core);
        let coarsening = &whole.coarsening;
        let far_strips = self.far_strips.as_ref().map(|far| (far, far.wide_rows(function)));
        let (sum, notes) = whole.sum_of_strips(|workspace, first, nodes| {
            let in_core = first + WIDTH > left && first < left + core[1];
            let far =
                far_strips.as_ref().filter(|(_, wide)| !in_core && wide.is_far(&(first..first + WIDTH)));
            if let Some((_, wide)) = far {
                workspace.series.start(wide, first);
            }
            let mut core_rows = Vec::with_capacity(if in_core { self.places.len() * core[0] } else { 0 });
            self.rings.clear(&mut workspace.by_ring);
            for (place, Place { orbitals, .. }) in self.places.iter().enumerate() {
                let nodes = coarsening.nodes_of(place, nodes);
                if let Some((far, _)) = far {
                    workspace.series.find(function, orbitals, first);
                    far.add(&mut workspace.series, place, nodes, &mut workspace.by_ring);
                } else {
                    let line = coarsening.line(0, &mut workspace.line);
                    function.density(orbitals, first, &mut workspace.fft, line);
                    self.rings.add_rows(line, &mut workspace.by_ring);
                    if in_core {
                        core_rows.extend(line[top..][..core[0]].iter().map(|row| row.0));
                    }
                    coarsening.spread_line(0, place, &workspace.line, nodes);
                }
            }
            StripNotes { ring_weights: self.rings.weights(first, &workspace.by_ring), core_rows }
        });
        let weight = |ring: usize| notes.iter().map(|notes| notes.ring_weights[ring]).sum();
        (sum, self.join_core(&notes, left, core), (0..self.plan.rings.cores.len()).map(weight).collect())
    }

    /// The density in a `core` that starts at the column `left`, by row, place and column.
    fn join_core(&self, strips: &[StripNotes], left: usize, core: [usize; 2]) -> Array3<f64> {
        let mut inside = Array3::zeros([core[0], self.places.len(), core[1]]);
        for (first, strip) in (0..).step_by(WIDTH).zip(strips) {
            for (place, rows) in strip.core_rows.chunks_exact(core[0]).enumerate() {
                let lanes = left.saturating_sub(first)..(left + core[1] - first).min(WIDTH);
                let start = place * core[1] + first + lanes.start - left;
                let outs = flat_mut(inside.view_mut()).chunks_exact_mut(self.places.len() * core[1]);
                for (out, row) in outs.zip(rows) {
                    out[start..][..lanes.len()].copy_from_slice(&row[lanes.clone()]);
                }
            }
        }
        inside
    }
}

impl CoarseSum {
    /// The coarse-grid sum S_h, and what `spread(workspace, first, nodes)` returns for each strip. `spread` adds the
    /// density in the eight columns from `first` on to the strip's nodes along the columns.
    fn sum_of_strips<Notes: Send>(
        &self,
        spread: impl Fn(&mut StripWorkspace, usize, &mut [Reals]) -> Notes + Sync,
    ) -> (f64, Vec<Notes>) {
        let [rows, columns] = self.sites.size;
        let places = self.sites.offsets.len();
        let mut nodes = vec![Reals::default(); columns.div_ceil(WIDTH) * self.coarsening.strip_length()];
        let strips = nodes.chunks_mut(self.coarsening.strip_length()).enumerate();
        let notes = threads::map_with(
            strips,
            grain(WIDTH * rows * places),
            StripWorkspace::default,
            |workspace, (strip, nodes)| spread(workspace, strip * WIDTH, nodes),
        );
        let sum = self
            .parseval
            .of_rows(|workspace, _, first, line| self.coarsening.spread_rows(&nodes, first, workspace, line));
        (sum, notes)
    }

    /// The coarse-grid sum S_h of a density that is indexed by row, place and column.
    fn of(&self, density: &Array3<f64>) -> f64 {
        let (_, places, columns) = density.dim();
        let values = flat(density.view());
        let spread = |workspace: &mut StripWorkspace, first: usize, nodes: &mut [Reals]| {
            for place in 0..places {
                let line = self.coarsening.line(0, &mut workspace.line);
                for (out, row) in line.iter_mut().zip(values.chunks_exact(places * columns)) {
                    let rest = &row[place * columns..][first..columns];
                    *out = if rest.len() >= WIDTH {
                        Reals::load(rest)
                    } else {
                        Reals::from_fn(|lane| rest.get(lane).copied().unwrap_or(0.0))
                    };
                }
                self.coarsening.spread_line(
                    0,
                    place,
                    &workspace.line,
                    self.coarsening.nodes_of(place, nodes),
                );
            }
        };
        self.sum_of_strips(spread).0
    }
}

/// The density in a box's core.
fn window(density: &Array3<f64>, sites: &SiteBox, core: [usize; 2]) -> Array3<f64> {
    let [top, left] = sites.corner_of(core);
    density.slice(s![top..top + core[0], .., left..left + core[1]]).as_standard_layout().into_owned()
}

/// A whole density, indexed by row, place and column.
fn stored(sites: &SiteBox, places: &[Place], function: &PartialTransform) -> Array3<f64> {
    let [rows, columns] = sites.size;
    let mut all: Array3<f64> = zeros([rows, places.len(), columns]);
    // One place after another, so that neighbouring strips find its rows in cache.
    let mut strips = Vec::new();
    for (place, mut plane) in places.iter().zip(all.axis_iter_mut(Axis(1))) {
        for first in (0..columns).step_by(WIDTH) {
            let (strip, rest) = plane.split_at(Axis(1), WIDTH.min(columns - first));
            strips.push((place, first, strip));
            plane = rest;
        }
    }
    let workspace = || (vec![Reals::default(); rows], FftScratch::default());
    threads::map_with(
        strips,
        grain(WIDTH * rows),
        workspace,
        |(line, scratch), (place, first, mut strip)| {
            function.density(&place.orbitals, first, scratch, line);
            for (out, lanes) in strip.outer_iter_mut().map(flat_mut).zip(&*line) {
                match out.first_chunk_mut() {
                    Some(whole) => *whole = lanes.0,
                    None => out.copy_from_slice(&lanes.0[..out.len()]),
                }
            }
        },
    );
    all
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use num_complex::Complex64;

    use super::*;
    use crate::mesh::pair_sum::PairSum;
    use crate::method::Precision;
    use crate::model::Model;
    use crate::numerics::fft::{Fft, Forward};

    /// Noise, whose rows narrow as 1/distance from the `vortices`' rows. Unlike a function's, its far strips are not faint.
    fn noise(mesh: &Mesh, vortices: &[usize]) -> PartialTransform {
        let [rows, columns] = mesh.size;
        let mut function = PartialTransform::new(mesh, &[24, 45, 96, columns]);
        let distance =
            |i: usize| vortices.iter().map(|&v| i.abs_diff(v).min(rows - i.abs_diff(v))).min().unwrap();
        let widths: Vec<usize> = (0..rows).map(|i| 3 * columns / (1 + distance(i))).collect();
        function.fill(&widths, &mut vec![(); rows], |(), (), i, _, row| {
            let mut random = fastrand::Rng::with_seed(i as u64);
            for line in row.chunks_exact_mut(row.len() / mesh.orbitals()) {
                let width = widths[i].min(line.len());
                let first = line.len() / 2 - width / 2;
                line.fill(Complex64::ZERO);
                line[first..][..width].fill_with(|| Complex64::new(random.f64() - 0.5, random.f64() - 0.5));
                Fft::new(line.len(), Forward).run(line, &mut Vec::new());
            }
        });
        function
    }

    #[test]
    fn the_series_of_a_far_strip_gives_what_all_its_rows_give() {
        let cases: [(_, _, &[usize]); 3] = [
            ("qwz", [256, 256], &[0]),
            ("haldane", [211, 235], &[0, 105]),
            ("kagome", [330, 197], &[0, 9, 250]),
        ];
        for (name, size, vortices) in cases {
            let mesh = Mesh::new(&Model::load(name).unwrap(), size).unwrap();
            let sum = PairSum { cutoff: 30.0, uses: 1000, method: SumMethod::Fft };
            let plan = PairPlan::for_vortices(&SiteBox::new(&mesh), sum, Precision::F64, 1);
            let function = noise(&mesh, vortices);
            let mut kernel = Kernel::new(&mesh, &plan);
            let found = kernel.sum(&function);
            assert!(kernel.far_strips.take().unwrap().wide_rows(&function).is_far(&(0..1)), "{name}");
            let expected = kernel.sum(&function);
            assert_relative_eq!(found.modified_variance, expected.modified_variance, max_relative = 1e-12);
            assert_relative_eq!(found.ring_weights[..], expected.ring_weights[..], max_relative = 1e-12);
        }
    }
}
