//! What a Wannier90 run says of disentanglement: the keywords of its `.win`, the projections of its `.amn`, and the
//! matrices of `_u.mat` and `_u_dis.mat`.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use ndarray::Array3;
use num_complex::Complex64;

use super::mmn::index;
use super::overlap_run::{OverlapRun, companion, read_win};
use super::win::Win;
use crate::error::{Error, Result};
use crate::formats::fortran::Rows;
use crate::formats::text::{Text, lines};
use crate::vector::Vector3;

pub struct Keywords {
    pub functions: usize,
    /// The outer energy window. An end that the file leaves out is infinite.
    pub window: Option<[f64; 2]>,
    pub frozen: Option<[f64; 2]>,
    /// The projections of the `.amn` that Wannier90 would start from, counted from 1. There are none without that file.
    pub projections: Vec<usize>,
}

impl Keywords {
    /// Reads the keywords from the `.win` beside a `.mmn`.
    pub fn read(file: &Path) -> Result<Self> {
        let win = read_win(file)?;
        refuse_other_choices(&win)?;
        let functions = match win.integer("num_wann")? {
            Some((count @ 1..=65_536, _)) => count as usize,
            Some((count, line)) => return Err(win.text.error(line, format!("num_wann cannot be {count}"))),
            None => {
                return Err(win.text.error(None, "this file has no num_wann; add it, or give --functions"));
            }
        };
        // Without more bands than functions, Wannier90 ignores the windows.
        let is_entangled = win.integer("num_bands")?.is_some_and(|(bands, _)| bands > functions as i64);
        let window = |keywords: [&str; 2]| -> Result<[Option<f64>; 2]> {
            Ok(if is_entangled { [win.real(keywords[0])?, win.real(keywords[1])?] } else { [None; 2] })
        };
        let ends =
            |[low, high]: [Option<f64>; 2]| [low.unwrap_or(f64::NEG_INFINITY), high.unwrap_or(f64::INFINITY)];
        let outer = window(["dis_win_min", "dis_win_max"])?;
        let frozen = window(["dis_froz_min", "dis_froz_max"])?;
        if frozen[0].is_some() && frozen[1].is_none() {
            return Err(win.text.error(None, "this file has dis_froz_min, and so needs dis_froz_max"));
        }
        let selected = win.ranges("select_projections")?;
        let projections = match companion(file, ".amn") {
            None => Vec::new(),
            Some(_) if selected.is_empty() => (1..=functions).collect(),
            Some(_) => selected.into_iter().flatten().take(functions + 1).collect(),
        };
        if !projections.is_empty() && projections.len() != functions {
            return Err(win.text.error(
                None,
                format!("select_projections must name {functions} projections, as num_wann says"),
            ));
        }
        // Wannier90 freezes only states that are in the outer window.
        let within_outer = |[low, high]: [f64; 2]| [low.max(ends(outer)[0]), high.min(ends(outer)[1])];
        Ok(Self {
            functions,
            window: (outer != [None; 2]).then(|| ends(outer)),
            frozen: frozen[1].map(|_| within_outer(ends(frozen))),
            projections,
        })
    }
}

/// Refuses the ways of disentangling that chernier lacks. Wannier90 can also choose its states by spheres in k, by their
/// projections or by symmetry.
fn refuse_other_choices(win: &Win) -> Result<()> {
    let spheres = win.integer("dis_spheres_num")?.filter(|(count, _)| *count > 0);
    let mut asked = spheres.map(|(_, line)| ("dis_spheres_num", line));
    for keyword in ["dis_froz_proj", "site_symmetry"] {
        asked = asked.or(win.logical(keyword)?.filter(|(is_on, _)| *is_on).map(|(_, line)| (keyword, line)));
    }
    asked.map_or(Ok(()), |(keyword, line)| {
        Err(win.text.error(
            line,
            format!("only energy windows can choose the states, and {keyword} asks for more; take it out"),
        ))
    })
}

/// The lines of a `.win` that give these windows, whose ends are finite.
pub fn window_keywords(window: [f64; 2], frozen: Option<[f64; 2]>) -> String {
    let both =
        |name: &str, [low, high]: [f64; 2]| format!("dis_{name}_min = {low:?}\ndis_{name}_max = {high:?}\n");
    both("win", window) + &frozen.map(|frozen| both("froz", frozen)).unwrap_or_default()
}

impl OverlapRun {
    pub fn projections_file(&self) -> Option<PathBuf> {
        companion(&self.files[0], ".amn")
    }

    /// The projections ⟨ψ|g⟩, by k point, projection and band.
    pub fn projections(&self) -> Result<Array3<Complex64>> {
        let lacking = || {
            Error::Input(format!(
                "there is no {}.amn with orbitals to start from; leave out --orbitals",
                self.name
            ))
        };
        read_projections(
            &Text::read(&self.projections_file().ok_or_else(lacking)?)?,
            self.mmn.bands,
            self.grid.points.len(),
        )
    }
}

/// Reads the `.amn`: a title, the counts, then rows of "band projection k Re Im".
fn read_projections(text: &Text, bands: usize, k_points: usize) -> Result<Array3<Complex64>> {
    let mut rows = Rows::after_title(text);
    let counts = [
        rows.count("the numbers of bands, k points and projections")?,
        rows.positive(1, "the number of k points")?,
    ];
    let projections = rows.positive(2, "the number of projections")?;
    if counts != [bands, k_points] {
        return Err(rows.error(format!(
            "this file has {} bands at {} k points, but the .mmn has {bands} at {k_points}; use the files of one run",
            counts[0], counts[1]
        )));
    }
    // No row is shorter than "1 1 1 0 0\n".
    if (bands * k_points).saturating_mul(projections).saturating_mul(10) > text.content.len() {
        return Err(
            rows.error(format!("the file is cut short: it is too small for {projections} projections"))
        );
    }
    let mut values = Array3::from_elem([k_points, projections, bands], Complex64::from(f64::NAN));
    for _ in 0..values.len() {
        rows.expect("a row 'band projection k Re Im'", &[5, 5, 5, 18, 18])?;
        let band = index(&rows, 0, "band", bands)?;
        let projection = index(&rows, 1, "projection", projections)?;
        let point = index(&rows, 2, "k point", k_points)?;
        let value = Complex64::new(rows.real(3)?, rows.real(4)?);
        if value.norm_sqr() > crate::limits::MAGNITUDE.powi(2) {
            return Err(rows.error("this projection is past the limit of 1e60 in size"));
        }
        if !std::mem::replace(&mut values[[point, projection, band]], value).is_nan() {
            return Err(rows.error("this band, projection and k point have had a value already"));
        }
    }
    rows.finish()?;
    Ok(values)
}

/// The text of a `_u.mat` or a `_u_dis.mat`, whose matrices have this `shape` and the entries `entry(k, row, column)`.
pub fn matrices_text(
    points: &[Vector3],
    [rows, columns]: [usize; 2],
    entry: impl Fn(usize, usize, usize) -> Complex64,
) -> String {
    let blocks = lines(points.iter().enumerate(), |text, (k, [k1, k2, k3])| {
        writeln!(text, "\n{k1:15.10}{k2:+15.10}{k3:+15.10}")?;
        let mut values = ndarray::indices([columns, rows]).into_iter().map(|(n, m)| entry(k, m, n));
        values.try_for_each(|value| writeln!(text, "{:15.10}{:+15.10}", value.re, value.im))
    });
    format!(
        "Written by chernier {}\n{:12}{columns:12}{rows:12}\n{blocks}",
        env!("CARGO_PKG_VERSION"),
        points.len()
    )
}
