//! `SEED.win`, Wannier90's input: keywords and `begin … end` blocks, in any letter case.

use crate::error::Result;
use crate::formats::fortran::{integer, real, uncommented};
use crate::formats::text::Text;
use crate::model::crystal::Vector3;

/// The Bohr radius in Å (CODATA 2018).
const BOHR: f64 = 0.529_177_210_903;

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
        let (mut keywords, mut blocks) = (Vec::new(), Vec::new());
        let mut open: Option<(Statement, Vec<Statement>)> = None;
        for (line, content) in text.lines() {
            let content = uncommented(content).to_lowercase();
            let words = content.split([' ', '\t', '=', ':', ',']).filter(|word| !word.is_empty());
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
        let named = self.blocks.iter().filter(|(begin, _)| begin.words.concat() == "beginunit_cell_cart");
        let Some((begin, rows)) = self.only(named, |(begin, _)| begin.line)? else { return Ok(None) };
        let (unit, rows) = match rows.split_first() {
            Some((first, rest)) if first.words[0].starts_with("bohr") => (BOHR, rest),
            Some((first, rest)) if first.words[0].starts_with("ang") => (1.0, rest),
            _ => (1.0, &rows[..]),
        };
        let vector = |row: &Statement| {
            let numbers: Result<Vec<f64>, String> = row.words.iter().map(|word| real(word)).collect();
            match numbers.map_err(|fault| self.text.error(row.line, fault))?[..] {
                [x, y, z] => Ok([x, y, z].map(|x| x * unit)),
                _ => Err(self
                    .text
                    .error(row.line, "a lattice vector has three numbers, whose decimals take a point")),
            }
        };
        let vectors: Vec<Vector3> = rows.iter().map(vector).collect::<Result<_>>()?;
        let fault = |_| self.text.error(begin.line, "unit_cell_cart must hold three lattice vectors");
        vectors.try_into().map(Some).map_err(fault)
    }

    /// A whole number, with its line.
    pub fn integer(&self, keyword: &str) -> Result<Option<(i64, usize)>> {
        self.value(keyword, integer)
    }

    /// A logical value, with its line.
    pub fn logical(&self, keyword: &str) -> Result<Option<(bool, usize)>> {
        self.value(keyword, |word| match word.trim_matches('.') {
            "t" | "true" => Ok(true),
            "f" | "false" => Ok(false),
            _ => Err(format!("{keyword} must be true or false, not '{word}'")),
        })
    }

    fn value<T>(
        &self,
        keyword: &str,
        parse: impl Fn(&str) -> Result<T, String>,
    ) -> Result<Option<(T, usize)>> {
        let named = self.keywords.iter().filter(|statement| statement.words[0] == keyword);
        let Some(Statement { line, words }) = self.only(named, |statement| statement.line)? else {
            return Ok(None);
        };
        let value =
            parse(words.get(1).map_or("", String::as_str)).map_err(|fault| self.text.error(*line, fault))?;
        Ok(Some((value, *line)))
    }

    /// Like Wannier90, refuses what is given twice.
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
