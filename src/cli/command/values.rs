//! The values that flags take. Any real number may be an expression.

use chernier::{Cartesian, Error, PathPoint, Reduced, Sweep, defaults};

type Parsed<T> = Result<T, String>;

pub fn real(text: &str) -> Parsed<f64> {
    chernier::evaluate(text).map_err(|fault| fault.to_string())
}

fn pair(text: &str) -> Parsed<[f64; 2]> {
    match text.split(',').collect::<Vec<_>>()[..] {
        [first, second] => Ok([real(first)?, real(second)?]),
        _ => Err("expected two numbers with a comma between them, such as 1/2,0.25".into()),
    }
}

pub fn reduced(text: &str) -> Parsed<Reduced> {
    pair(text).map(Reduced)
}

pub fn cartesian(text: &str) -> Parsed<Cartesian> {
    pair(text).map(Cartesian)
}

/// Parses a mesh size, `N` or `N1xN2`.
pub fn size(text: &str) -> Parsed<[usize; 2]> {
    let (first, second) = text.split_once(['x', 'X', '×']).unwrap_or((text, text));
    match [first, second].map(|side| side.trim().parse()) {
        [Ok(first), Ok(second)] => Ok([first, second]),
        _ => Err("expected a whole number N, or N1xN2".into()),
    }
}

/// Parses the two vectors of a cluster, `N1xN2` or `A,B:C,D`.
pub fn cluster(text: &str) -> Parsed<[[i32; 2]; 2]> {
    let vector = |text: &str| {
        let (first, second) = text.split_once(',')?;
        Some([first.trim().parse().ok()?, second.trim().parse().ok()?])
    };
    let upright =
        |[rows, columns]: [usize; 2]| Some([[rows.try_into().ok()?, 0], [0, columns.try_into().ok()?]]);
    let vectors = match text.split_once(':') {
        Some((first, second)) => vector(first).zip(vector(second)).map(Into::into),
        None => size(text).ok().and_then(upright),
    };
    vectors.ok_or_else(|| "expected N1xN2, or two lattice vectors in whole numbers, such as 3,1:-1,4".into())
}

/// Parses a mesh's [`size`]. The library would take 0 x 0 for an automatic mesh.
pub fn mesh(text: &str) -> Parsed<[usize; 2]> {
    size(text).and_then(|size| {
        if size == defaults::AUTOMATIC_MESH {
            Err("a mesh needs at least one point".into())
        } else {
            Ok(size)
        }
    })
}

/// Parses a band or a range of bands, `B` or `B1-B2`.
pub fn bands(text: &str) -> Parsed<[usize; 2]> {
    let (first, last) = text.split_once(['-', '–']).unwrap_or((text, text));
    match [first, last].map(|number| number.trim().parse()) {
        [Ok(first), Ok(last)] => Ok([first, last]),
        _ => Err("expected a band's number, counted from 1, or a range such as 1-7".into()),
    }
}

/// Parses an energy window, `E1:E2`. An end that is left out is infinite.
pub fn window(text: &str) -> Parsed<[f64; 2]> {
    let (low, high) =
        text.split_once(':').ok_or("expected two energies with a colon between them, such as -2:1.5")?;
    let end = |text: &str, open: f64| if text.trim().is_empty() { Ok(open) } else { real(text) };
    Ok([end(low, f64::NEG_INFINITY)?, end(high, f64::INFINITY)?])
}

/// Parses a parameter's value, `NAME=VALUE`.
pub fn setting(text: &str) -> Parsed<(String, f64)> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE, such as u=1/2")?;
    Ok((name.trim().to_owned(), real(value)?))
}

/// Parses a sweep, `NAME=START:STOP:COUNT`.
pub fn sweep(text: &str) -> Parsed<Sweep> {
    let form = "expected NAME=START:STOP:COUNT with a whole COUNT, such as delta=0:0.75:16";
    let (name, range) = text.split_once('=').ok_or(form)?;
    match range.split(':').collect::<Vec<_>>()[..] {
        [start, stop, count] => {
            Ok(Sweep::new(name.trim(), real(start)?, real(stop)?, count.trim().parse().map_err(|_| form)?))
        }
        _ => Err(form.into()),
    }
}

/// Parses two widths, `M1,M2`.
pub fn widths(text: &str) -> Parsed<[usize; 2]> {
    match text.split(',').map(|width| width.trim().parse()).collect::<Vec<_>>()[..] {
        [Ok(first), Ok(second)] => Ok([first, second]),
        _ => Err("expected two whole numbers of cells, such as 20,30".into()),
    }
}

#[derive(Clone)]
pub struct Path(pub Vec<PathPoint>);

/// Parses a path of k points with colons or spaces between them. Names alone may have commas or hyphens instead.
pub fn path(text: &str) -> Parsed<Path> {
    let has_numbers = text.split([':', ' ', ',', '-', '=']).any(|word| real(word).is_ok());
    let words = text.split(|c: char| c == ':' || c == ' ' || (!has_numbers && ",-".contains(c)));
    let points = words
        .filter(|word| !word.is_empty())
        .map(|word| word.parse().map_err(|fault: Error| fault.to_string()));
    points.collect::<Parsed<_>>().map(Path)
}
