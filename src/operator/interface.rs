//! All that is asked of a kind of model. `docs/architecture.md` says how to add one.

use super::hoppings::bloch::Bloch;
use super::hoppings::motion::Motion;
use super::interpolated::projector::Projector;
use super::outline::Outline;
use super::plane_waves::matrices::SparseMatrices;
use crate::error::Result;
use crate::model::coefficients::Rate;

/// The Bloch Hamiltonian H(k). Its states are periodic coefficients c on the sites of its [`Outline`].
pub trait Operator: Send + Sync {
    fn outline(&self) -> &Outline;

    /// H(k) and its derivatives, in the form that an eigensolver takes.
    fn matrices(&self) -> BlochMatrices<'_>;

    /// This operator in a short right-handed basis, with every site in the cell around the origin. Its Fourier series are
    /// then as short as they can be, however the model was written.
    fn compact(&self) -> Result<Box<dyn Operator>>;

    /// This operator in a larger basis, if the present one is truncated and the limits allow that.
    fn finer(&self) -> Option<Box<dyn Operator>> {
        None
    }

    /// This operator with its derivative ∂H/∂λ along a sweep, from which an eigensolver finds the adiabatic current.
    fn moving(&self, rate: &Rate) -> Result<Box<dyn Operator>>;
}

/// The forms in which an operator can give H(k). Every eigensolver takes all of them.
#[derive(Clone, Copy)]
pub enum BlochMatrices<'a> {
    /// Dense matrices between orbitals, as a Fourier series in k. `motion` has ∂H/∂λ along a sweep.
    Dense { bloch: &'a Bloch, motion: Option<&'a Motion> },
    /// Sparse matrices between plane waves, whose entries are polynomials in k.
    Sparse(&'a SparseMatrices),
    /// Some bands, as the Fourier series of some columns of their projector.
    Projector(&'a Projector),
}
