//! `SEED.wout`, Wannier90's log. It may hold several runs, of which the last to print each thing counts.

use crate::error::Result;
use crate::formats::fortran::{fields, real};
use crate::formats::text::Text;
use crate::model::BOHR;
use crate::vector::Vector3;

pub struct Wout(pub Text);

impl Wout {
    /// The last line that has the `heading`, and those after it that are not blank.
    fn after(&self, heading: &str) -> Option<(&str, impl Iterator<Item = (usize, &str)>)> {
        let (number, line) = self.0.lines().filter(|(_, line)| line.contains(heading)).last()?;
        Some((line, self.0.lines().skip(number).filter(|(_, line)| !line.trim().is_empty())))
    }

    /// The number before the first point of Wannier90's version.
    pub fn major_version(&self) -> Option<u32> {
        self.after("Release:")?.0.split_once("Release:")?.1.split('.').next()?.trim().parse().ok()
    }

    /// A vector of the log, converted to Å. All the log's lengths are in the unit that the lattice vectors name.
    fn vector(&self, line: usize, numbers: &[&str], unit: f64) -> Result<Vector3> {
        let number =
            |field: &str| real(field.trim()).map(|x| x * unit).map_err(|fault| self.0.error(line, fault));
        let [x, y, z] = numbers else {
            return Err(self.0.error(line, "expected three coordinates; is the file cut short?"));
        };
        Ok([number(x)?, number(y)?, number(z)?])
    }

    fn unit(&self) -> f64 {
        if self.after("Lattice Vectors (").is_some_and(|(line, _)| line.contains("Bohr")) {
            BOHR
        } else {
            1.0
        }
    }

    pub fn cell(&self) -> Result<Option<[Vector3; 3]>> {
        let (Some((_, rows)), unit) = (self.after("Lattice Vectors ("), self.unit()) else { return Ok(None) };
        let vectors =
            rows.take(3).map(|(line, row)| self.vector(line, fields(row).get(1..).unwrap_or_default(), unit));
        let vectors: Vec<Vector3> = vectors.collect::<Result<_>>()?;
        vectors
            .try_into()
            .map(Some)
            .map_err(|_| self.0.error(None, "the file is cut short within the lattice vectors"))
    }

    /// The Wannier centres, from the rows "WF centre and spread n ( x, y, z ) spread" of the final state.
    pub fn centres(&self) -> Result<Option<Vec<Vector3>>> {
        self.centres_after("Final State")
    }

    /// The translated centres, from the rows of that form which are printed when H is made for centres in one cell.
    pub fn translated_centres(&self) -> Result<Option<Vec<Vector3>>> {
        self.centres_after("translation centre in fractional")
    }

    fn centres_after(&self, heading: &str) -> Result<Option<Vec<Vector3>>> {
        let (Some((_, rows)), unit) = (self.after(heading), self.unit()) else { return Ok(None) };
        let centre = |(line, row): (usize, &str)| {
            let within = row
                .split_once('(')
                .and_then(|(_, rest)| rest.split_once(')'))
                .map_or("", |(within, _)| within);
            self.vector(line, &within.split(',').collect::<Vec<_>>(), unit)
        };
        rows.take_while(|(_, row)| row.contains("WF centre")).map(centre).collect::<Result<_>>().map(Some)
    }
}
