//! A band's states, row by row. Those of two bands are not stored, since their closed form is quicker than memory.

use multiversion::multiversion;
use ndarray::{Array3, Axis};
use num_complex::Complex64;

use crate::band::Band;
use crate::band::states::{states_at, trial_vector, unit_phase};
use crate::eigensolver::pauli::{PauliRow, Waves};
use crate::error::Result;
use crate::mesh::Mesh;
use crate::numerics::hermitian::lower_eigenvector;
use crate::numerics::lanes::{Complexes, Reals, WIDTH};
use crate::numerics::pages::{flat, flat_mut, zeros};
use crate::numerics::threads;
use crate::operator::line::Line;

#[derive(Clone)]
pub enum States {
    TwoBands(TwoBands),
    /// States held in memory, indexed by row, orbital and column.
    Stored(Array3<Complex64>),
}

#[derive(Clone)]
pub struct TwoBands {
    /// The Hamiltonian's Fourier series in k2, for each row.
    lines: Vec<Line>,
    waves: Waves,
    columns: usize,
    lowering_sign: f64,
}

/// One row's states. Real and imaginary parts lie apart, so that no kernel has to shuffle them. Each part goes on
/// around the zone for eight more columns, so that whole lanes can be loaded from any column.
#[derive(Default)]
pub struct StateRow {
    /// The row's coefficients, by orbital, part and column.
    values: Vec<f64>,
    stride: usize,
    hamiltonian: PauliRow,
}

impl States {
    pub fn new(mesh: &Mesh, band: &Band) -> Result<Self> {
        let closed_form =
            band.dense_matrices().and_then(|bloch| Some((bloch, bloch.lowering_sign(&band.indices)?)));
        let Some((bloch, lowering_sign)) = closed_form else {
            let [k1, k2]: [Vec<f64>; 2] = [0, 1].map(|axis| mesh.coordinates(axis).collect());
            return states_at(band, &k1, &k2).map(Self::Stored);
        };
        Ok(Self::TwoBands(TwoBands {
            lines: mesh.coordinates(0).map(|k1| bloch.line(k1)).collect(),
            waves: Waves::new(bloch, mesh.coordinates(1)),
            columns: mesh.size[1],
            lowering_sign,
        }))
    }

    /// These states, computed once and held in memory.
    pub fn stored(self, mesh: &Mesh) -> Self {
        let Self::TwoBands(bands) = self else { return self };
        let mut states: Array3<Complex64> = zeros([mesh.size[0], 2, mesh.size[1]]);
        threads::map_with(
            states.outer_iter_mut().enumerate(),
            1,
            StateRow::default,
            |row, (i, mut stored)| {
                bands.read_row(i, row);
                for (stored, (re, im)) in stored.outer_iter_mut().zip(row.orbitals()) {
                    for (c, (&re, &im)) in flat_mut(stored).iter_mut().zip(re.iter().zip(im)) {
                        *c = Complex64::new(re, im);
                    }
                }
            },
        );
        Self::Stored(states)
    }

    pub fn read_row(&self, i: usize, row: &mut StateRow) {
        match self {
            Self::TwoBands(bands) => bands.read_row(i, row),
            Self::Stored(states) => row.copy_from(flat(states.index_axis(Axis(0), i)), states.dim().2),
        }
    }
}

impl TwoBands {
    pub fn read_row(&self, i: usize, row: &mut StateRow) {
        row.resize(2, self.columns);
        self.waves.evaluate(&self.lines[i], &mut row.hamiltonian);
        let (first, second) = row.values.split_at_mut(2 * row.stride);
        let (a_re, a_im) = first.split_at_mut(row.stride);
        let (b_re, b_im) = second.split_at_mut(row.stride);
        lower_states(&row.hamiltonian, self.lowering_sign, a_re, a_im, b_re, b_im);
        row.wrap_around();
    }
}

/// The lower eigenvector (a, b) of `sign` d·σ.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn lower_states(
    d: &PauliRow,
    sign: f64,
    a_re: &mut [f64],
    a_im: &mut [f64],
    b_re: &mut [f64],
    b_im: &mut [f64],
) {
    let n = d[0].len();
    let trial = trial_vector(2);
    let x = &d[0][..n];
    let y = &d[1][..n];
    let z = &d[2][..n];
    let trial = [trial[0].conj(), trial[1].conj()];
    let a_re = &mut a_re[..n];
    let a_im = &mut a_im[..n];
    let b_re = &mut b_re[..n];
    let b_im = &mut b_im[..n];
    for j in 0..n {
        let h = Complex64::new(sign * x[j], -sign * y[j]);
        let z = sign * z[j];
        let size = (h.norm_sqr() + z * z).sqrt();
        let [a, b] = lower_eigenvector(h, z, size);
        let factor = unit_phase(trial[0] * a + trial[1] * b, 2.0 * size * (size + z.abs()));
        let a = a * factor;
        let b = b * factor;
        a_re[j] = a.re;
        a_im[j] = a.im;
        b_re[j] = b.re;
        b_im[j] = b.im;
    }
}

impl StateRow {
    fn resize(&mut self, orbitals: usize, columns: usize) {
        self.stride = columns + WIDTH;
        self.values.resize(2 * orbitals * self.stride, 0.0);
    }

    fn wrap_around(&mut self) {
        let columns = self.stride - WIDTH;
        for part in self.values.chunks_exact_mut(self.stride) {
            (0..WIDTH).for_each(|j| part[columns + j] = part[j]);
        }
    }

    /// Copies a row of an array, which has `columns` for each orbital.
    pub fn copy_from(&mut self, states: &[Complex64], columns: usize) {
        self.resize(states.len() / columns, columns);
        for (parts, orbital) in
            self.values.chunks_exact_mut(2 * self.stride).zip(states.chunks_exact(columns))
        {
            let (re, im) = parts.split_at_mut(self.stride);
            for ((re, im), c) in re.iter_mut().zip(im).zip(orbital) {
                *re = c.re;
                *im = c.im;
            }
        }
        self.wrap_around();
    }

    /// The real and the imaginary parts of each orbital.
    #[inline(always)]
    pub fn orbitals(&self) -> impl Iterator<Item = (&[f64], &[f64])> {
        self.values.chunks_exact(2 * self.stride).map(|parts| parts.split_at(self.stride))
    }

    /// One orbital at eight columns from `j` on.
    #[inline(always)]
    pub fn lanes(&self, orbital: usize, j: usize) -> Complexes {
        let parts = &self.values[2 * orbital * self.stride + j..];
        Complexes { re: Reals::load(parts), im: Reals::load(&parts[self.stride..]) }
    }
}
