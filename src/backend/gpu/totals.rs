//! Sums and maxima over a grid. The device joins them pairwise until few are left, and the host adds those in f64.
//! Nothing rests on compensated summation, which a shader compiler may remove.

use super::array::DeviceArray;
use super::context::Gpu;
use super::fault::Fault;
use super::words::reals;
use crate::error::Result;

/// The `TOTALS` and `MAXIMA` of `reduction.wgsl`.
#[derive(Clone, Copy)]
pub struct Reduction {
    pub totals: usize,
    pub maxima: usize,
}

pub const SUM: Reduction = Reduction { totals: 1, maxima: 0 };
pub const MAXIMUM: Reduction = Reduction { totals: 1, maxima: 1 };

/// A list of numbers that is still on the device, in parts.
#[derive(Default)]
pub struct Totals(pub(super) Vec<Part>);

/// An array with a layer for each of some totals, whose columns are yet to be joined.
pub struct Part {
    pub array: DeviceArray,
    pub reduction: Reduction,
    /// The place of this part's first layer in the list.
    pub first: usize,
    pub scale: f64,
}

impl Totals {
    pub fn scaled(mut self, factor: f64) -> Self {
        self.0.iter_mut().for_each(|part| part.scale *= factor);
        self
    }

    /// Joins `others` to the totals from the place `first` on.
    pub fn join(&mut self, first: usize, others: Self) {
        self.0.extend(others.0.into_iter().map(|part| Part { first: first + part.first, ..part }));
    }

    /// Reads the list back, in one trip.
    pub fn read(self, gpu: &Gpu) -> Result<Vec<f64>> {
        Ok(self.read_with(gpu, &[])?.0)
    }

    /// Reads the list back, and in the same trip the words of some `tables`.
    pub fn read_with(self, gpu: &Gpu, tables: &[&DeviceArray]) -> Result<(Vec<f64>, Vec<u32>)> {
        let arrays = self.0.iter().map(|part| &part.array).chain(tables.iter().copied());
        let mut words =
            gpu.read(&arrays.map(|array| (&*array.slabs[0], array.row_bytes())).collect::<Vec<_>>())?;
        let of_tables = words.split_off(self.0.iter().map(|part| part.array.row_bytes() / 4).sum());
        let mut values = reals(&words, gpu.precision());
        if !values.clone().all(f64::is_finite) {
            return Err(gpu.health.report(Fault::Overflow));
        }
        let mut totals = Vec::new();
        for Part { array, reduction, first, scale } in &self.0 {
            totals.resize(totals.len().max(first + array.layers()), 0.0);
            for (layer, total) in totals[*first..][..array.layers()].iter_mut().enumerate() {
                let own = values.by_ref().take(array.shape[2]).map(|value| scale * value);
                *total = if layer % reduction.totals < reduction.maxima {
                    own.fold(*total, f64::max)
                } else {
                    *total + own.sum::<f64>()
                };
            }
        }
        Ok((totals, of_tables))
    }
}
