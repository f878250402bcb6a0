//! Some bands of a run's `.win`, `.mmn` and `.eig`, and the files from which Wannier90 goes on with them alone.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use num_complex::Complex64;

use super::k_grid::KGrid;
use super::mmn::{self, Mmn};
use super::win::Win;
use crate::error::{Error, Result, check_band_order, name_bands};
use crate::formats::text::{Text, existing, lines, open};
use crate::model::crystal::reduced_in;
use crate::vector::Vector3;

/// The keywords that decide Wannier90's choice of neighbours, which must stay that of the `.mmn`.
const KEPT_KEYWORDS: [&str; 7] = [
    "search_shells",
    "search_supcell_size",
    "shell_list",
    "kmesh_tol",
    "skip_b1_tests",
    "higher_order_n",
    "higher_order_nearest_shells",
];

pub struct OverlapRun {
    pub name: String,
    /// The `.mmn`, the `.win`, and the `.eig` if there is one.
    pub files: Vec<PathBuf>,
    pub cell: [Vector3; 3],
    /// The reduced position of the first atom, if the `.win` lists any.
    pub first_atom: Option<Vector3>,
    pub grid: KGrid,
    pub mmn: Mmn,
    /// The first and the last chosen band, counted from 1 among the file's bands.
    pub bands: [usize; 2],
    /// The first chosen band's number before `exclude_bands` took some out.
    pub original_band: usize,
    pub energies: Option<Vec<Vec<f64>>>,
    settings: Vec<String>,
}

/// The seed name of a file named `SEED.mmn`, with or without `.gz`.
pub fn seed_name(file: &Path) -> Option<&str> {
    let name = file.file_name()?.to_str()?;
    let (seed, extension) = name.strip_suffix(".gz").unwrap_or(name).rsplit_once('.')?;
    extension.eq_ignore_ascii_case("mmn").then_some(seed)
}

fn required_seed_name(file: &Path) -> Result<&str> {
    seed_name(file).ok_or_else(|| Error::file(file, None, "the name of a file of overlaps ends in .mmn"))
}

/// The file with another `suffix` beside a `.mmn`, if it is there.
pub(super) fn companion(file: &Path, suffix: &str) -> Option<PathBuf> {
    existing(&file.with_file_name(seed_name(file)?), suffix)
}

/// The `.win` beside a `.mmn`.
pub(super) fn read_win(file: &Path) -> Result<Win> {
    let name = required_seed_name(file)?;
    let advice = format!(
        "there is no {name}.win beside it to give the cell and the k points; copy it from the same run"
    );
    Win::parse(Text::read(&companion(file, ".win").ok_or_else(|| Error::file(file, None, advice))?)?)
}

/// The gauge from which Wannier90 is to start.
pub struct Start<'a> {
    pub functions: usize,
    /// The matrix element U_mn(k), as a function of k, the band m and the function n.
    pub gauge: &'a dyn Fn(usize, usize, usize) -> Complex64,
    /// The functions' reduced centres, if given, guide Wannier90 to the same branches of the link phases.
    pub centres: &'a [Vector3],
    /// More lines for the `.win`.
    pub keywords: String,
}

impl OverlapRun {
    pub fn read(file: &Path, bands: [usize; 2]) -> Result<Self> {
        check_band_order(bands)?;
        Self::read_some(file, Some(bands))
    }

    pub fn read_all(file: &Path) -> Result<Self> {
        Self::read_some(file, None)
    }

    fn read_some(file: &Path, bands: Option<[usize; 2]>) -> Result<Self> {
        let name = required_seed_name(file)?;
        // A missing or oversized .mmn is the fault to report, before any of its .win.
        open(file)?;
        let companion = |suffix| companion(file, suffix);
        let win = read_win(file)?;
        let cell = win.cell()?.ok_or_else(|| {
            win.text.error(None, "overlaps need the unit_cell_cart of their run, and this file has none")
        })?;
        let grid = KGrid::read(&win)?;
        let mmn = mmn::read(file, bands, grid.points.len())?;
        let bands = bands.unwrap_or([1, mmn.bands]);
        if let Some((count, line)) = win.integer("num_bands")?.filter(|(count, _)| *count != mmn.bands as i64)
        {
            return Err(win.text.error(
                line,
                format!(
                    "this file has {count} bands, but {name}.mmn has {}; use the files of one run",
                    mmn.bands
                ),
            ));
        }
        let energies = companion(".eig")
            .map(|path| mmn::read_energies(&Text::read(&path)?, mmn.bands, grid.points.len()))
            .transpose()?;
        let excluded = win.ranges("exclude_bands")?;
        Ok(Self {
            name: name.to_owned(),
            files: [Some(file.to_owned()), companion(".win"), companion(".eig")]
                .into_iter()
                .flatten()
                .collect(),
            original_band: excluded
                .into_iter()
                .fold(bands[0], |band, range| if range.start <= band { band + range.len() } else { band }),
            settings: KEPT_KEYWORDS.iter().filter_map(|keyword| win.statement(keyword)).collect(),
            cell,
            first_atom: win.atoms(cell).first().map(|(_, place)| reduced_in(cell, *place)),
            grid,
            mmn,
            bands,
            energies,
        })
    }

    /// The names and the contents of the files of these bands alone.
    pub fn files_in_gauge(&self, start: &Start) -> Vec<(String, String)> {
        let Start { functions, gauge, .. } = *start;
        let version = env!("CARGO_PKG_VERSION");
        let title =
            format!("B{} alone, in the optimal gauge, from chernier {version}", &name_bands(self.bands)[1..]);
        let count = self.grid.points.len();
        let bands = self.bands[1] + 1 - self.bands[0];
        let mmn = lines(
            self.mmn.overlaps.iter(),
            |text, mmn::Overlap { from, to, shift: [g1, g2, g3], matrix }| {
                writeln!(text, " {:4} {:4} {g1:4} {g2:4} {g3:4}", from + 1, to + 1)?;
                matrix.iter().try_for_each(|value| writeln!(text, "{:20.15}{:20.15}", value.re, value.im))
            },
        );
        let amn = lines(ndarray::indices([count, functions, bands]).into_iter(), |text, (k, n, m)| {
            let value = gauge(k, m, n);
            writeln!(text, " {:4} {:4} {:4}{:20.15}{:20.15}", m + 1, n + 1, k + 1, value.re, value.im)
        });
        let eig = |energies: &Vec<Vec<f64>>| {
            lines(ndarray::indices([count, bands]).into_iter(), |text, (k, m)| {
                writeln!(text, " {:4} {:4} {:17.12}", m + 1, k + 1, energies[k][self.bands[0] - 1 + m])
            })
        };
        let files = [
            ("win", Some(format!("! {title}\n{}", self.win(bands, start)))),
            ("mmn", Some(format!("{title}\n{bands} {count} {}\n{mmn}", self.mmn.overlaps.len() / count))),
            ("amn", Some(format!("{title}\n{bands} {count} {functions}\n{amn}"))),
            ("eig", self.energies.as_ref().map(eig)),
        ];
        files
            .into_iter()
            .filter_map(|(extension, text)| Some((format!("{}.{extension}", self.name), text?)))
            .collect()
    }

    fn win(&self, bands: usize, Start { functions, centres, keywords, .. }: &Start) -> String {
        let rows = |vectors: &[Vector3]| {
            lines(vectors.iter(), |text, [x, y, z]| writeln!(text, "{x:20.14} {y:20.14} {z:20.14}"))
        };
        let [n1, n2, n3] = self.grid.size;
        let mut settings =
            lines(self.settings.iter(), |text, setting| writeln!(text, "{setting}")) + keywords;
        if !centres.is_empty() {
            let places = lines(centres.iter(), |text, [x, y, z]| writeln!(text, "f={x:.8},{y:.8},{z:.8}:s"));
            settings += &format!("guiding_centres = true\n\nbegin projections\n{places}end projections\n");
        }
        format!(
            "num_wann = {functions}\nnum_bands = {bands}\nnum_iter = 200\nmp_grid = {n1} {n2} {n3}\n{settings}\n\
             begin unit_cell_cart\nang\n{}end unit_cell_cart\n\nbegin kpoints\n{}end kpoints\n",
            rows(&self.cell),
            rows(&self.grid.points)
        )
    }
}
