//! A subspace on a mesh, as a frame V(k) at each point: J orthonormal columns in the basis of the bands. The frozen states
//! come first, and the other columns are made of free states.

use bytemuck::cast_slice_mut;
use ndarray::Array2;
use num_complex::Complex64;

use super::windows::Role;
use crate::error::Result;
use crate::gauge::group::overlaps::GroupOverlaps;
use crate::gauge::group::transport::{coarsened, fine_point};
use crate::numerics::hermitian::DenseEigen;
use crate::numerics::matrices::{adjoint_product, orthonormalise, product};
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::pages::flat;
use crate::numerics::simd::scale;
use crate::numerics::threads;

/// The states to choose from, on one mesh.
#[derive(Clone)]
pub struct Candidates {
    pub bands: GroupOverlaps,
    /// Whether each state is outside the window, free or frozen, by point and band.
    pub roles: Array2<Role>,
    /// The subspace's dimension J.
    pub functions: usize,
}

impl Candidates {
    pub fn roles_at(&self, point: usize) -> &[Role] {
        flat(self.roles.row(point))
    }

    /// The bands that have a `role` at a point.
    pub fn with_role(&self, point: usize, role: Role) -> impl DoubleEndedIterator<Item = usize> {
        let roles = self.roles_at(point);
        (0..roles.len()).filter(move |&band| roles[band] == role)
    }

    /// The rows and the columns of a frame.
    pub fn shape(&self) -> [usize; 2] {
        [self.bands.bands(), self.functions]
    }

    /// These candidates on a coarser mesh, made of some of this mesh's lines.
    pub fn coarsened(&self, size: [usize; 2]) -> Result<Self> {
        let role = |(point, band)| self.roles[[fine_point(&self.bands.mesh, size, point), band]];
        let roles = Array2::from_shape_fn([size[0] * size[1], self.bands.bands()], role);
        Ok(Self { bands: coarsened(&self.bands, size)?, roles, functions: self.functions })
    }

    /// Lists √w M V for the neighbours of a point that have a frame. With these as the columns of X, the matrix Z of Souza,
    /// Marzari and Vanderbilt is X X†.
    pub fn list_neighbours<'a>(
        &self,
        point: usize,
        frame_at: impl Fn(usize) -> Option<&'a [Complex64]>,
        images: &mut Vec<Complex64>,
    ) {
        let [bands, functions] = self.shape();
        images.resize(2 * self.bands.steps.len() * bands * functions, Complex64::ZERO);
        let pairs = images.chunks_exact_mut(2 * bands * functions);
        for (index, (step, pair)) in self.bands.steps.iter().zip(pairs).enumerate() {
            let (from_ahead, from_behind) = pair.split_at_mut(bands * functions);
            match frame_at(self.bands.ahead(point, index)) {
                Some(frame) => product(from_ahead, self.bands.at(point, index), frame, bands),
                None => from_ahead.fill(Complex64::ZERO),
            }
            let behind = self.bands.behind(point, index);
            match frame_at(behind) {
                Some(frame) => adjoint_product(from_behind, self.bands.at(behind, index), frame, bands),
                None => from_behind.fill(Complex64::ZERO),
            }
            let root = step.weight.sqrt();
            scale(cast_slice_mut(pair), root);
        }
    }

    /// The frame of the frozen states and of the first `free` bands that fit.
    pub fn frame_of_bands(&self, point: usize, free: impl Iterator<Item = usize>) -> Vec<Complex64> {
        let [bands, functions] = self.shape();
        let mut frame = vec![Complex64::ZERO; bands * functions];
        let taken = self.with_role(point, Role::Frozen).chain(free);
        frame.chunks_exact_mut(bands).zip(taken).for_each(|(column, band)| column[band] = Complex64::ONE);
        frame
    }

    /// The frame that holds most of some `vectors`, which are the columns of X: the frozen states, and the leading
    /// eigenvectors of X X† among the free ones.
    fn nearest_frame(&self, point: usize, vectors: &[Complex64]) -> Result<Vec<Complex64>> {
        let [bands, functions] = self.shape();
        let mut frame = self.frame_of_bands(point, std::iter::empty());
        let frozen = self.with_role(point, Role::Frozen).count();
        if frozen == functions {
            return Ok(frame);
        }
        let free: Vec<usize> = self.with_role(point, Role::Free).collect();
        let mut solver = DenseEigen::new(free.len());
        for (entry, (m, n)) in solver.matrix.iter_mut().zip(ndarray::indices([free.len(); 2])) {
            *entry = vectors.chunks_exact(bands).map(|x| x[free[m]] * x[free[n]].conj()).sum();
        }
        solver.solve()?;
        for (column, leading) in frame.chunks_exact_mut(bands).skip(frozen).zip((0..free.len()).rev()) {
            free.iter().zip(solver.vector(leading)).for_each(|(&band, entry)| column[band] = *entry);
        }
        Ok(frame)
    }

    /// The subspace that is nearest to J `trial` states at each point.
    pub fn nearest(&self, trial: &MatrixList) -> Result<MatrixList> {
        let frame = |point: usize| {
            let mut states = trial.at(point).to_vec();
            let with_roles = states.iter_mut().zip(self.roles_at(point).iter().cycle());
            with_roles.filter(|(_, role)| **role == Role::Outside).for_each(|(c, _)| *c = Complex64::ZERO);
            orthonormalise(&mut states, trial.size);
            self.nearest_frame(point, &states)
        };
        Ok(self.joined(threads::try_map(0..self.roles.nrows(), frame)?))
    }

    /// The subspace that grows from the frames that are `known` at some points. Each new point follows its neighbours.
    pub fn grown(&self, mut known: Vec<Option<Vec<Complex64>>>) -> Result<MatrixList> {
        let neighbours = |point: usize| {
            let steps = 0..self.bands.steps.len();
            steps.flat_map(move |step| [self.bands.ahead(point, step), self.bands.behind(point, step)])
        };
        let mut front: Vec<usize> = (0..known.len()).filter(|&point| known[point].is_some()).collect();
        while !front.is_empty() {
            front = front.into_iter().flat_map(neighbours).filter(|&next| known[next].is_none()).collect();
            front.sort_unstable();
            front.dedup();
            let follow = |images: &mut Vec<Complex64>, &point: &usize| {
                self.list_neighbours(point, |other| known[other].as_deref(), images);
                self.nearest_frame(point, images)
            };
            for (&point, frame) in front.iter().zip(threads::map_with(&front, 16, Vec::new, follow)) {
                known[point] = Some(frame?);
            }
        }
        Ok(self.joined(known.into_iter().flatten().collect()))
    }

    /// The subspace on this mesh that continues one on the mesh of `size` that [`Self::coarsened`] made.
    pub fn refined(&self, size: [usize; 2], coarse: &MatrixList) -> Result<MatrixList> {
        let mut known = vec![None; self.roles.nrows()];
        for point in 0..coarse.count() {
            known[fine_point(&self.bands.mesh, size, point)] = Some(coarse.at(point).to_vec());
        }
        self.grown(known)
    }

    pub fn joined(&self, frames: Vec<Vec<Complex64>>) -> MatrixList {
        MatrixList { size: self.bands.bands(), columns: self.functions, entries: frames.concat() }
    }
}
