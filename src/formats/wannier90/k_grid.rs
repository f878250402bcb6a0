//! The k points of a `.win`, in any order and with any shift, placed on their mesh.

use super::win::Win;
use crate::error::Result;
use crate::limits;
use crate::vector::Vector3;

/// How far from the mesh a typed k point may be, in steps.
const ROUNDING: f64 = 0.02;

pub struct KGrid {
    pub size: [usize; 3],
    /// The k points as the file gives them.
    pub points: Vec<Vector3>,
    /// The mesh's point that is nearest to Γ.
    pub origin: Vector3,
    /// Each point's steps from the origin, which may leave the first zone.
    pub indices: Vec<[i64; 3]>,
}

impl KGrid {
    pub fn read(win: &Win) -> Result<Self> {
        let lacks = |what: &str| {
            win.text.error(None, format!("overlaps need the {what} of their run, and this file has none"))
        };
        let (sides, line) = win.integers("mp_grid")?.ok_or_else(|| lacks("mp_grid"))?;
        let within =
            |side: &i64| usize::try_from(*side).ok().filter(|side| (1..=limits::MESH_SIDE).contains(side));
        let size: Option<[usize; 3]> =
            sides.iter().map(within).collect::<Option<Vec<_>>>().and_then(|sides| sides.try_into().ok());
        let size = size.ok_or_else(|| {
            win.text.error(line, format!("mp_grid takes three numbers from 1 to {}", limits::MESH_SIDE))
        })?;
        let listed = win.k_points()?.ok_or_else(|| lacks("kpoints block"))?;
        if listed.len() != size.iter().product::<usize>() {
            return Err(win.text.error(
                line,
                format!(
                    "mp_grid is {size:?}, but the kpoints block has {} points; list the whole mesh",
                    listed.len()
                ),
            ));
        }

        let steps = |k: Vector3| [0, 1, 2].map(|axis| k[axis] * size[axis] as f64);
        // A shift of no steps or of half a step is meant exactly, however few digits were typed.
        let shift = steps(listed[0].0).map(|x| {
            if (x - 0.5 * (2.0 * x).round()).abs() < ROUNDING { 0.5 * (2.0 * x).round() } else { x }
        });
        let shift = shift.map(|x| x - (x - 0.5).ceil());
        let mut indices = Vec::new();
        let mut lines = std::collections::HashMap::new();
        for &(k, line) in &listed {
            let exact = [0, 1, 2].map(|axis| steps(k)[axis] - shift[axis]);
            if exact.iter().any(|x| (x - x.round()).abs() > ROUNDING || x.abs() > 1e9) {
                return Err(win.text.error(line, format!("this k point is not on the {size:?} mesh through the first; check it, or give more digits")));
            }
            let index = exact.map(|x| x.round() as i64);
            if let Some(earlier) =
                lines.insert([0, 1, 2].map(|axis| index[axis].rem_euclid(size[axis] as i64)), line)
            {
                return Err(win
                    .text
                    .error(line, format!("this k point is that of line {earlier} again; list each once")));
            }
            indices.push(index);
        }
        let origin = [0, 1, 2].map(|axis| shift[axis] / size[axis] as f64);
        Ok(Self { size, points: listed.into_iter().map(|(k, _)| k).collect(), origin, indices })
    }

    /// The steps from one point to another's image in the zone `shift`.
    pub fn step(&self, from: usize, to: usize, shift: [i32; 3]) -> [i64; 3] {
        [0, 1, 2].map(|axis| {
            self.indices[to][axis] + i64::from(shift[axis]) * self.size[axis] as i64
                - self.indices[from][axis]
        })
    }
}
