//! `SEED.win`, Wannier90's input: keywords and `begin … end` blocks, in any letter case.

use std::ops::Range;

use crate::error::Result;
use crate::formats::fortran::{integer, real, uncommented};
use crate::formats::text::Text;
use crate::model::BOHR;
use crate::model::crystal::position_in;
use crate::model::structure::NamedAtom;
use crate::vector::Vector3;

/// The words of one line, in lower case.
struct Statement {
    line: usize,
    words: Vec<String>,
}

pub struct Win {
    pub text: Text,
    keywords: Vec<Statement>,
    /// Each block's `begin` line and its rows.
    blocks: Vec<(Statement, Vec<Statement>)>,
}

impl Win {
    pub fn parse(text: Text) -> Result<Self> {
        let mut keywords = Vec::new();
        let mut blocks = Vec::new();
        let mut open: Option<(Statement, Vec<Statement>)> = None;
        for (line, content) in text.lines() {
            let content = uncommented(content).to_lowercase();
            let words = content.split([' ', '\t', '=', ':', ',', ';']).filter(|word| !word.is_empty());
            let statement = Statement { line, words: words.map(str::to_owned).collect() };
            match (statement.words.first(), &mut open) {
                (None, _) => {}
                (Some(word), None) if word.starts_with("begin") => open = Some((statement, Vec::new())),
                (Some(word), Some(_)) if word.starts_with("end") => blocks.extend(open.take()),
                (Some(word), Some(_)) if word.starts_with("begin") => break,
                (Some(_), Some((_, rows))) => rows.push(statement),
                (Some(_), None) => keywords.push(statement),
            }
        }
        match open {
            Some((begin, _)) => {
                Err(text.error(begin.line, "this block has no 'end'; is the file cut short?"))
            }
            None => Ok(Self { text, keywords, blocks }),
        }
    }

    /// The lattice vectors in Å, if the file has them.
    pub fn cell(&self) -> Result<Option<[Vector3; 3]>> {
        let Some((begin, rows)) = self.block("unit_cell_cart")? else { return Ok(None) };
        let (unit, rows) = match rows.split_first() {
            Some((first, rest)) if first.words[0].starts_with("bohr") => (BOHR, rest),
            Some((first, rest)) if first.words[0].starts_with("ang") => (1.0, rest),
            _ => (1.0, &rows[..]),
        };
        let vector = |row: &Statement| match self.numbers(row)?[..] {
            [x, y, z] => Ok([x, y, z].map(|x| x * unit)),
            _ => Err(self
                .text
                .error(row.line, "a lattice vector has three numbers, whose decimals take a point")),
        };
        let vectors: Vec<Vector3> = rows.iter().map(vector).collect::<Result<_>>()?;
        let fault = |_| self.text.error(begin.line, "unit_cell_cart must hold three lattice vectors");
        vectors.try_into().map(Some).map_err(fault)
    }

    /// The atoms in a `cell`, in Å. There are none unless the file lists atoms that can be read.
    pub fn atoms(&self, cell: [Vector3; 3]) -> Vec<NamedAtom> {
        let atoms_of = |name: &str, in_space: &dyn Fn(Vector3) -> Vector3| {
            let (_, rows) = self.block(name).ok()??;
            let unit = if rows.first()?.words[0].starts_with("bohr") { BOHR } else { 1.0 };
            let atom = |row: &Statement| {
                let [name, x, y, z] = &row.words[..] else { return None };
                // Wannier90 reads its input without regard to case.
                let (first, rest) = name.split_at_checked(1)?;
                Some((
                    first.to_uppercase() + rest,
                    in_space([real(x).ok()?, real(y).ok()?, real(z).ok()?].map(|x| x * unit)),
                ))
            };
            rows.iter().filter(|row| row.words.len() > 1).map(atom).collect::<Option<Vec<_>>>()
        };
        atoms_of("atoms_frac", &|place| position_in(cell, place))
            .or_else(|| atoms_of("atoms_cart", &|place| place))
            .unwrap_or_default()
    }

    /// The reduced k points with their lines. A weight may follow each.
    pub fn k_points(&self) -> Result<Option<Vec<(Vector3, usize)>>> {
        let point = |row: &Statement| match self.numbers(row)?[..] {
            [k1, k2, k3] | [k1, k2, k3, _] => Ok(([k1, k2, k3], row.line)),
            _ => Err(self.text.error(
                row.line,
                "a k point has three numbers and perhaps a weight, whose decimals take a point",
            )),
        };
        self.block("kpoints")?.map(|(_, rows)| rows.iter().map(point).collect()).transpose()
    }

    fn block(&self, name: &str) -> Result<Option<&(Statement, Vec<Statement>)>> {
        let named =
            self.blocks.iter().filter(|(begin, _)| begin.words.concat().strip_prefix("begin") == Some(name));
        self.only(named, |(begin, _)| begin.line)
    }

    fn numbers(&self, row: &Statement) -> Result<Vec<f64>> {
        row.words.iter().map(|word| real(word).map_err(|fault| self.text.error(row.line, fault))).collect()
    }

    /// A keyword's value as a whole number, with its line.
    pub fn integer(&self, keyword: &str) -> Result<Option<(i64, usize)>> {
        self.value(keyword, |words| integer(words.first().map_or("", String::as_str)))
    }

    /// A keyword's value as a real number. Like Wannier90, it ignores a word after that, such as a unit.
    pub fn real(&self, keyword: &str) -> Result<Option<f64>> {
        let parse = |words: &[String]| match words {
            [word, rest @ ..] if rest.iter().all(|other| real(other).is_err()) => real(word),
            _ => Err(format!("{keyword} takes one number, whose decimals take a point")),
        };
        Ok(self.value(keyword, parse)?.map(|(value, _)| value))
    }

    /// A keyword's values as whole numbers, with their line.
    pub fn integers(&self, keyword: &str) -> Result<Option<(Vec<i64>, usize)>> {
        self.value(keyword, |words| words.iter().map(|word| integer(word)).collect())
    }

    /// A keyword's logical value, with its line.
    pub fn logical(&self, keyword: &str) -> Result<Option<(bool, usize)>> {
        self.value(keyword, |words| match words.first().map_or("", |word| word.trim_matches('.')) {
            "t" | "true" => Ok(true),
            "f" | "false" => Ok(false),
            other => Err(format!("{keyword} must be true or false, not '{other}'")),
        })
    }

    pub fn is_on(&self, keyword: &str) -> bool {
        self.logical(keyword).is_ok_and(|found| found.is_some_and(|(on, _)| on))
    }

    /// A list such as `1-6, 9 12`, sorted.
    pub fn ranges(&self, keyword: &str) -> Result<Vec<Range<usize>>> {
        let parse = |words: &[String]| {
            let list = words.join(" ").replace(" -", "-").replace("- ", "-");
            let range = |word: &str| {
                let (first, last) = word.split_once('-').unwrap_or((word, word));
                Some(first.parse::<u32>().ok()? as usize..last.parse::<u32>().ok()? as usize + 1)
                    .filter(|range| range.start > 0 && !range.is_empty())
            };
            let mut ranges: Vec<Range<usize>> =
                list.split_whitespace().map(range).collect::<Option<_>>().unwrap_or_default();
            ranges.sort_by_key(|range| range.start);
            let valid = !ranges.is_empty() && ranges.windows(2).all(|pair| pair[0].end <= pair[1].start);
            valid
                .then_some(ranges)
                .ok_or(format!("{keyword} must list different numbers or ranges, such as 1-6, 9"))
        };
        Ok(self.value(keyword, parse)?.map(|(ranges, _)| ranges).unwrap_or_default())
    }

    /// A keyword's line, as Wannier90 would read it again.
    pub fn statement(&self, keyword: &str) -> Option<String> {
        let Statement { words, .. } = self.keywords.iter().find(|statement| statement.words[0] == keyword)?;
        Some(format!("{keyword} = {}", words[1..].join(" ")))
    }

    fn value<T>(
        &self,
        keyword: &str,
        parse: impl Fn(&[String]) -> Result<T, String>,
    ) -> Result<Option<(T, usize)>> {
        let named = self.keywords.iter().filter(|statement| statement.words[0] == keyword);
        let Some(Statement { line, words }) = self.only(named, |statement| statement.line)? else {
            return Ok(None);
        };
        Ok(Some((parse(&words[1..]).map_err(|fault| self.text.error(*line, fault))?, *line)))
    }

    /// The one occurrence of a keyword or a block. Like Wannier90, it refuses what is given twice.
    fn only<'a, T>(
        &self,
        mut found: impl Iterator<Item = &'a T>,
        line: impl Fn(&T) -> usize,
    ) -> Result<Option<&'a T>> {
        match (found.next(), found.next()) {
            (Some(first), Some(second)) => Err(self
                .text
                .error(line(second), format!("this repeats line {}; keep one of them", line(first)))),
            (first, _) => Ok(first),
        }
    }
}
