//! The pairs that have a site in the tail, by Parseval's theorem.

use std::cell::LazyCell;

use num_complex::Complex64;

use super::array::{COMPLEX, DeviceArray, Pairing, WORD, pieces};
use super::context::Gpu;
use super::fourier::{ALONG_ROWS, DOWN_COLUMNS, Load, Store, Transform};
use super::launch::LONGEST_LOOP;
use super::shader::Shader;
use super::totals::{SUM, Totals};
use super::words::words;
use crate::error::Result;
use crate::mesh::pair_sum::pair_potential;
use crate::mesh::pair_sum::parseval::ParsevalPlan;
use crate::numerics::around;
use crate::numerics::fft::Forward;
use crate::vector::Reduced;

/// A [`ParsevalPlan`]'s kernel, laid out as `parseval_sum.wgsl` says.
pub struct ParsevalSum {
    plan: ParsevalPlan,
    /// The first frequency of row 0 on the first lap.
    lowest: i32,
    terms: DeviceArray,
    offsets: DeviceArray,
    /// The kernel's tables, divided by `scale` so that any model's fit in an f32.
    tables: DeviceArray,
    scale: f64,
}

impl ParsevalSum {
    pub fn new(gpu: &Gpu, plan: ParsevalPlan, cutoff: f64) -> Result<Self> {
        let (terms, separations) = plan.terms();
        let [first, second] = plan.kept();
        let rows = plan.padded[0];
        let (laps_below, laps) = plan.highest.map_or((0, 1), |[highest, _]| {
            (highest.div_ceil(rows), highest.div_ceil(rows) + highest / rows + 1)
        });
        let lowest = -((laps_below * rows) as i32);
        let corner = plan.sites.lattice.cartesian(Reduced(plan.padded.map(|cells| cells as f64)));
        let scale = pair_potential(corner.norm_sqr(), cutoff);

        let kernel = LazyCell::new(|| plan.clone().kernel(cutoff));
        let tables =
            gpu.upload([rows, separations.len(), laps * second], COMPLEX, |[i, table, column]| {
                let frequency = lowest + (column / second * rows + i) as i32;
                if plan.highest.is_some_and(|[highest, _]| frequency.unsigned_abs() as usize > highest) {
                    return Complex64::ZERO;
                }
                kernel.tables[table][[column % second, around(0, frequency, first)]] / scale
            })?;
        let term = |[_, part, n]: [usize; 3]| terms[n].channels.get(part).copied().unwrap_or(terms[n].table);
        let offsets = &plan.sites.offsets;
        Ok(Self {
            lowest,
            terms: gpu.upload([1, 3, terms.len()], WORD, term)?,
            offsets: gpu.upload([1, 1, offsets.len()], COMPLEX, |[_, _, place]| offsets[place].0)?,
            tables,
            scale,
            plan: plan.clone(),
        })
    }

    /// The sum for each function. The `parts` have a layer for each function, part and place, or for each of the `merged`
    /// sets of places.
    pub fn with_tail(&self, gpu: &Gpu, parts: &DeviceArray, merged: usize) -> Result<Totals> {
        let [rows, columns] = parts.size();
        let [padded_rows, padded_columns] = self.plan.padded;
        let layers = parts.layers() / merged;
        let places = self.plan.sites.offsets.len();
        let second = self.plan.kept()[1];

        let pairs = gpu.array([rows.div_ceil(2), layers, padded_columns], COMPLEX)?;
        let real_rows = Load {
            shader: Shader::new(&["fft/load_real_rows"]),
            args: words![gpu; rows, merged],
            operands: vec![parts.paired(Pairing::InGrid, 0)],
        };
        Transform { loaded: columns, ..Transform::new(pairs.shape, ALONG_ROWS, Forward) }.run(
            gpu,
            real_rows,
            Store::complex(&pairs),
        )?;
        let spectra = gpu.array([padded_rows, layers, second], COMPLEX)?;
        let down_columns = Transform { loaded: rows, ..Transform::new(spectra.shape, DOWN_COLUMNS, Forward) };
        down_columns.run(gpu, Load::separated(gpu, &pairs), Store::complex(&spectra))?;

        let mut totals = Totals::default();
        let highest = self.plan.highest.map_or(0.0, |[highest, _]| highest as f64);
        let operands = [spectra.rows(), self.tables.rows(), self.terms.whole(), self.offsets.whole()];
        for terms in pieces(0..self.terms.shape[2], LONGEST_LOOP) {
            let launch = gpu.launch(
                Shader::new(&["parseval_sum"]),
                [padded_rows, layers / (2 * places), self.tables.shape[2]],
                &operands,
            );
            let args = words![gpu; self.plan.padded.map(|cells| cells as f64),

                f64::from(self.lowest),
                highest, second,
                places,
                terms
            ];
            totals.join(0, launch.args(args).cost(50 * terms.len().max(places)).totals(SUM)?);
        }
        Ok(totals.scaled(self.scale))
    }
}
