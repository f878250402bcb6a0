//! The self-energy of a plane-wave model. The Fock term is one stored matrix, between the entries of the density matrices at all pairs of points:
//!
//! Σ_ab(k) = −Σ K(k a b, k′ c d) P_cd(k′), with K = Σ_G V(k′ − k + G) Λ_ac(G) Λ_bd(G)* over the torus's area.
//!
//! Within a valley P is Hermitian, and is held as the real matrix Re P + Im P. K is then real and symmetric. Between two valleys K is Hermitian.
//! Its entries are rounded to single precision, which changes the results less than the truncation of the plane waves does.

use std::f64::consts::TAU;

use ndarray::{Array2, Array3, s};
use num_complex::Complex64;

use super::active::ActiveSpace;
use super::self_energy::{Hartree, SelfEnergy};
use crate::error::Result;
use crate::numerics::lanes::{Complexes, Reals, WIDTH, brakets};
use crate::numerics::largest::largest;
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::pages::flat;
use crate::numerics::threads;
use crate::numerics::triangle::{Strip, Triangle};
use crate::numerics::watched::{Watcher, map_watched};
use crate::observables::hubbard::kernel::of_field;
use crate::observables::hubbard::potential::{Images, Scaled};

/// A wave is left out of K if its V |Λ|² is below this part of the potential at the shortest reciprocal vector.
const NEGLIGIBLE: f64 = 1e-10;

pub struct ExchangeMatrix {
    bands: usize,
    /// K within each valley. If there are two, the real and the imaginary part of K between them follow.
    blocks: Vec<Triangle>,
    /// For each valley, the density that each entry of Re P + Im P makes at the grid's points, by entry and grid point.
    densities: Vec<Array2<f64>>,
    hartree: Hartree,
}

impl ExchangeMatrix {
    /// The bytes for this many `points`, `valleys`, `bands` and `sites` of one valley.
    pub fn bytes(points: usize, valleys: usize, bands: usize, sites: usize) -> f64 {
        let of_threads = rayon::current_num_threads() * 128 * (2 * valleys + 1) * bands * bands * sites;
        (valleys * valleys) as f64 * Triangle::bytes(points * bands * bands)
            + (points * valleys * bands * sites * (16 + 8 * bands) + of_threads) as f64
    }

    /// The matrix for some `active` states, whose sites are a grid with these `sides`.
    pub fn new(active: &ActiveSpace, sides: [usize; 2], potential: Scaled, watcher: Watcher) -> Result<Self> {
        let factors = FormFactors::new(
            active,
            sides,
            of_field(&active.mesh, sides, potential, Images::All { copies: 1 })?,
        );
        let points: Vec<usize> = (0..active.mesh.points()).collect();
        let mut blocks: Vec<Triangle> = [1.0, 1.0, 1.0, -1.0][..active.valleys().pow(2)]
            .iter()
            .map(|&sign| Triangle { strips: Vec::new(), sign })
            .collect();
        for strips in map_watched(&points, &|done| watcher(done * done), |&point| Ok(factors.strips(point)))?
        {
            blocks.iter_mut().zip(strips).for_each(|(block, strip)| block.strips.push(strip));
        }
        Ok(Self {
            bands: active.bands(),
            blocks,
            densities: (0..active.valleys())
                .map(|valley| densities(active, valley, sides[0] * sides[1]))
                .collect(),
            hartree: hartree(flat(factors.potential.slice(s![0, 0, ..])), sides),
        })
    }
}

/// The coupling between the points of a grid with these `sides`, from the `potential` at its reciprocal vectors.
fn hartree(potential: &[f64], [rows, columns]: [usize; 2]) -> Hartree {
    let at = |(i, j): (usize, usize)| -> f64 {
        let turns = |wave: usize| {
            (i * (wave / columns)) as f64 / rows as f64 + (j * (wave % columns)) as f64 / columns as f64
        };
        potential.iter().enumerate().map(|(wave, v)| v * (TAU * turns(wave)).cos()).sum()
    };
    let by_distance = Array2::from_shape_fn([rows, columns], at);
    Hartree::new(Array2::from_shape_fn([rows * columns; 2], |(to, from)| {
        by_distance
            [[(to / columns + rows - from / columns) % rows, (to + columns - from % columns) % columns]]
    }))
}

/// The density on a grid of this many `places` that each entry of Re P + Im P makes, in one `valley`.
fn densities(active: &ActiveSpace, valley: usize, places: usize) -> Array2<f64> {
    let (bands, sites) = (active.bands(), active.mesh.orbitals());
    let mut densities = Array2::zeros([active.mesh.points() * bands * bands, places]);
    threads::map(densities.outer_iter_mut().enumerate(), |(entry, mut density)| {
        let states = active.states_at(entry / (bands * bands), valley);
        let [bra, ket] = [entry % bands, entry / bands % bands].map(|band| &states[band * sites..][..sites]);
        for (bra, ket) in bra.chunks_exact(places).zip(ket.chunks_exact(places)) {
            for (sum, product) in
                density.iter_mut().zip(bra.iter().zip(ket).map(|(bra, ket)| bra.conj() * ket))
            {
                *sum += product.re + product.im;
            }
        }
    });
    densities
}

/// What it takes to find the form factors Λ between one point and eight others, each of which has a SIMD lane.
struct FormFactors<'a> {
    active: &'a ActiveSpace,
    sides: [usize; 2],
    /// V(q + G) over the torus's area, by the indices of q and by G.
    potential: Array3<f64>,
    /// The periodic parts u of the states of each eight points, by valley, grid point, band and component.
    periodic: Vec<Vec<Complexes>>,
    /// The matrices of the Fourier transform along the grid's two axes.
    waves: [Vec<Complexes>; 2],
}

impl<'a> FormFactors<'a> {
    fn new(active: &'a ActiveSpace, sides: [usize; 2], potential: Array3<f64>) -> Self {
        let (mesh, places) = (&active.mesh, sides[0] * sides[1]);
        let shape = [active.valleys(), places, active.bands(), mesh.orbitals() / places];
        let periodic = threads::map(0..mesh.points().div_ceil(WIDTH), |block| {
            let mut lanes = vec![Complexes::default(); shape.iter().product()];
            for (lane, point) in (block * WIDTH..mesh.points()).take(WIDTH).enumerate() {
                let phases: Vec<_> = mesh.positions[..places]
                    .iter()
                    .map(|&tau| Complex64::cis(-mesh.k_at(point).phase(tau)))
                    .collect();
                for (out, (valley, place, band, component)) in lanes.iter_mut().zip(ndarray::indices(shape)) {
                    out.set_lane(
                        lane,
                        phases[place]
                            * active.states_at(point, valley)[(band * shape[3] + component) * places + place],
                    );
                }
            }
            lanes
        });
        // Each transform conjugates its input, so the one along the rows, which comes first, has the other sign.
        let waves = [(sides[0], -TAU), (sides[1], TAU)].map(|(side, turn)| {
            let wave = |at: usize| Complex64::cis(turn * (at / side * (at % side)) as f64 / side as f64);
            (0..side * side).map(wave).map(Complexes::splat).collect()
        });
        Self { active, sides, potential, periodic, waves }
    }

    /// Writes Λ_ac(G) from the `bras` of one point to the `kets` of eight, by a, G and c. Both are one valley's periodic parts.
    fn write(
        &self,
        bras: &[Complexes],
        kets: &[Complexes],
        out: &mut [Complexes],
        [pairs, halfway]: &mut [Vec<Complexes>; 2],
    ) {
        let ([rows, columns], bands) = (self.sides, self.active.bands());
        let places = rows * columns;
        let length = bras.len() / places;
        let components = length / bands;
        for (a, out) in out.chunks_exact_mut(places * bands).enumerate() {
            for (place, (bras, kets)) in bras.chunks_exact(length).zip(kets.chunks_exact(length)).enumerate()
            {
                brakets(&bras[a * components..][..components], kets, components, &mut halfway[..bands]);
                (0..bands).for_each(|c| pairs[c * places + place] = halfway[c]);
            }
            brakets(pairs, &self.waves[1], columns, halfway);
            brakets(halfway, &self.waves[0], rows, out);
        }
    }

    /// The potential at each G from a `point` to the eight of a `block`. Later points get none, and the point itself a half.
    fn potentials(&self, point: usize, block: usize) -> Vec<Reals> {
        let (mesh, [rows, columns]) = (&self.active.mesh, self.sides);
        let mut potentials = vec![Reals::default(); rows * columns];
        for (lane, other) in (block * WIDTH..=point).take(WIDTH).enumerate() {
            let [from, to] = [point, other].map(|point| mesh.site(point));
            let [i, j] = mesh.neighbour(to, from.map(|index| -(index as i32)));
            // A difference k′ − k that is negative is brought into the mesh by one reciprocal vector.
            let [down, along] = [0, 1].map(|axis| usize::from(to[axis] < from[axis]));
            let (values, share) =
                (flat(self.potential.slice(s![i, j, ..])), if other == point { 0.5 } else { 1.0 });
            for (potential, (m, n)) in potentials.iter_mut().zip(ndarray::indices(self.sides)) {
                potential.0[lane] =
                    share * values[(m + rows - down) % rows * columns + (n + columns - along) % columns];
            }
        }
        potentials
    }

    /// The rows of one `point` in each block of K.
    fn strips(&self, point: usize) -> Vec<Strip> {
        let (valleys, bands, places) =
            (self.active.valleys(), self.active.bands(), self.sides[0] * self.sides[1]);
        let pairs = bands * bands;
        let zeros = |length: usize| vec![Complexes::default(); length];
        let mut strips: Vec<Strip> =
            (0..valleys * valleys).map(|_| Strip::zeros(pairs, (point + 1) * pairs)).collect();
        let bras: Vec<Complexes> =
            self.periodic[point / WIDTH].iter().map(|u| Complexes::splat(u.lane(point % WIDTH))).collect();
        let mut scratch = [zeros(bands * places), zeros(bands * places)];
        let (mut factors, mut sums) = (zeros(valleys * pairs * places), zeros(pairs * pairs));
        let (mut plain, mut weighted) = (factors.clone(), factors.clone());
        let negligible = NEGLIGIBLE * largest(self.potential.slice(s![0, 0, 1..]).iter().map(|v| v.abs()));
        for block in 0..=point / WIDTH {
            let states = bras
                .chunks_exact(bras.len() / valleys)
                .zip(self.periodic[block].chunks_exact(bras.len() / valleys));
            for ((bras, kets), out) in states.zip(factors.chunks_exact_mut(pairs * places)) {
                self.write(bras, kets, out, &mut scratch);
            }
            let potentials = self.potentials(point, block);
            let waves = weigh(&factors, &potentials, bands, negligible, [&mut plain, &mut weighted]);
            let others = (block * WIDTH..=point).take(WIDTH).enumerate();
            for (number, &[left, right]) in
                [[0, 0], [1, 1], [0, 1]][..2 * valleys - 1].iter().enumerate().filter(|_| waves > 0)
            {
                let length = pairs * waves;
                brakets(
                    &plain[right * length..][..length],
                    &weighted[left * length..][..length],
                    waves,
                    &mut sums,
                );
                for (b, a, d, c) in ndarray::indices([bands; 4]) {
                    let sum = |c: usize, d: usize| &sums[(a * bands + c) * pairs + b * bands + d];
                    let (own, transposed) = (sum(c, d), sum(d, c));
                    for (lane, other) in others.clone() {
                        let (row, column) = (b * bands + a, other * pairs + d * bands + c);
                        if left == right {
                            strips[number].set(row, column, own.re.0[lane] + transposed.im.0[lane]);
                        } else {
                            strips[number].set(row, column, own.re.0[lane]);
                            strips[number + 1].set(row, column, own.im.0[lane]);
                        }
                    }
                }
            }
        }
        strips
    }
}

/// Lists the form `factors` of the waves that are not `negligible`, as they are and times their `potentials`. Both lists are by valley, pair of bands
/// and wave. Returns the number of waves.
#[multiversion::multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn weigh(
    factors: &[Complexes],
    potentials: &[Reals],
    bands: usize,
    negligible: f64,
    lists: [&mut [Complexes]; 2],
) -> usize {
    let places = potentials.len();
    let mut sizes = vec![Reals::default(); places];
    for (index, own) in factors.chunks_exact(bands).enumerate() {
        sizes[index % places] = own.iter().fold(sizes[index % places], |sum, factor| sum + factor.norm_sqr());
    }
    let matters =
        |&wave: &usize| (sizes[wave] * potentials[wave]).0.iter().any(|size| size.abs() > negligible);
    let waves: Vec<usize> = (0..places).filter(matters).collect();
    let [plain, weighted] = lists;
    for (bra, own) in factors.chunks_exact(places * bands).enumerate() {
        for ket in 0..bands {
            for (at, &wave) in ((bra * bands + ket) * waves.len()..).zip(&waves) {
                plain[at] = own[wave * bands + ket];
                weighted[at] = plain[at] * potentials[wave];
            }
        }
    }
    waves.len()
}

impl SelfEnergy for ExchangeMatrix {
    fn of(&self, density: &MatrixList) -> MatrixList {
        let (bands, size, valleys) = (self.bands, density.size, self.densities.len());
        let points = self.blocks[0].strips.len();
        let spins = density.count() / points;
        // For each spin, a real part of each entry of the density matrices' block between two valleys.
        let gathered = |[left, right]: [usize; 2], part: fn(&Complex64) -> f64| -> Vec<Vec<f64>> {
            let of_spin = |matrices: &[Complex64]| {
                let mut vector = Vec::with_capacity(points * bands * bands);
                for matrix in matrices.chunks_exact(size * size) {
                    for column in matrix.chunks_exact(size).skip(right * bands).take(bands) {
                        vector.extend(column[left * bands..][..bands].iter().map(part));
                    }
                }
                vector
            };
            density.entries.chunks_exact(points * size * size).map(of_spin).collect()
        };
        let within: Vec<_> =
            (0..valleys).map(|valley| gathered([valley; 2], |entry| entry.re + entry.im)).collect();
        let matrix = |valley: usize| {
            let (entries, places) = self.densities[valley].dim();
            faer::MatRef::from_row_major_slice(flat(self.densities[valley].view()), entries, places)
        };
        let mut charges = faer::Col::zeros(self.hartree.places());
        for (valley, vectors) in within.iter().enumerate() {
            let of_all_spins = faer::Col::from_fn(vectors[0].len(), |entry| {
                vectors.iter().map(|vector| vector[entry]).sum::<f64>()
            });
            charges += matrix(valley).transpose() * of_all_spins;
        }
        let potential = self.hartree.potential(&charges.iter().copied().collect::<Vec<_>>());
        let hartree: Vec<_> =
            (0..valleys).map(|valley| matrix(valley) * faer::ColRef::from_slice(&potential)).collect();
        let exchange: Vec<_> =
            self.blocks.iter().zip(&within).map(|(block, vectors)| block.times(vectors)).collect();
        // Each of the two parts of K times the real and then the imaginary parts.
        let between: Vec<_> = if valleys == 2 {
            let parts = [gathered([0, 1], |entry| entry.re), gathered([0, 1], |entry| entry.im)].concat();
            self.blocks[2..].iter().map(|block| block.times(&parts)).collect()
        } else {
            Vec::new()
        };

        MatrixList::from_fn(density.count(), size, |index, field, _| {
            let (spin, first) = (index / points, index % points * bands * bands);
            for (b, a) in ndarray::indices([bands; 2]) {
                let entry = first + b * bands + a;
                for valley in 0..valleys {
                    let [own, transposed] = [entry, first + a * bands + b]
                        .map(|at| hartree[valley][at] - exchange[valley][spin][at]);
                    field[(valley * bands + b) * size + valley * bands + a] =
                        0.5 * Complex64::new(own + transposed, own - transposed);
                }
                if let [real, imaginary] = &between[..] {
                    let [real, imaginary] = [real, imaginary]
                        .map(|parts| Complex64::new(parts[spin][entry], parts[spins + spin][entry]));
                    field[(bands + b) * size + a] = -(real + Complex64::I * imaginary);
                    field[a * size + bands + b] = field[(bands + b) * size + a].conj();
                }
            }
        })
    }

    fn hartree(&self) -> &Hartree {
        &self.hartree
    }
}
