//! The syntax of `wt.in`: Fortran namelists, and cards of rows that Fortran reads in free format.

use std::collections::HashSet;

use crate::error::{Error, Result};
use crate::formats::fortran::{integer, real};
use crate::formats::text::Text;
use crate::vector::Vector3;

pub struct Input {
    pub text: Text,
    /// The settings of the namelists: each name in lower case, with its first value and its line.
    settings: Vec<(String, String, usize)>,
    /// The settings of namelists that come a second time, which Fortran never reads.
    unread: Vec<(String, String, usize)>,
}

/// The words of a line before any comment. Quotes keep a word together, and `=` is a word.
fn words(line: &str) -> Vec<&str> {
    let mut words = Vec::new();
    let mut rest = line;
    loop {
        rest = rest.trim_start_matches(|c: char| c.is_whitespace() || c == ',');
        let (word, after) = match rest.chars().next() {
            None | Some('!' | '#') => return words,
            Some(quote @ ('\'' | '"')) => rest[1..].split_once(quote).unwrap_or((&rest[1..], "")),
            Some('=') => rest.split_at(1),
            Some(_) => rest
                .split_at(rest.find(|c: char| c.is_whitespace() || ",=!".contains(c)).unwrap_or(rest.len())),
        };
        words.push(word);
        rest = after;
    }
}

fn starts_with(line: &str, word: &str) -> bool {
    line.split(|c: char| c.is_whitespace() || c == '!')
        .find(|part| !part.is_empty())
        .is_some_and(|first| first.eq_ignore_ascii_case(word))
        && !line.trim_start().starts_with('!')
}

impl Input {
    pub fn recognises(text: &Text) -> bool {
        text.lines().any(|(_, line)| starts_with(line, "&TB_FILE") || starts_with(line, "ATOM_POSITIONS"))
    }

    pub fn parse(text: Text) -> Self {
        let mut settings = Vec::new();
        let mut unread = Vec::new();
        let mut seen = HashSet::new();
        // Within a namelist, whether it is the first of its name.
        let mut is_first = None;
        for (line, words) in text.lines().map(|(line, content)| (line, words(content))) {
            for (at, word) in words.iter().enumerate() {
                if word.eq_ignore_ascii_case("&end") {
                    is_first = None;
                } else if word.starts_with('&') && at == 0 {
                    is_first = Some(seen.insert(word.to_lowercase()));
                } else if let (Some(is_first), [.., name, "="]) = (is_first, &words[..at]) {
                    let setting = (name.to_lowercase(), word.trim_end_matches('/').trim().to_owned(), line);
                    if is_first { &mut settings } else { &mut unread }.push(setting);
                }
                is_first.take_if(|_| word.ends_with('/'));
            }
        }
        Self { text, settings, unread }
    }

    /// The first of some `names` to which a repeated namelist gives another value, with its line.
    pub fn overruled(&self, names: &[&str]) -> Option<(&str, usize)> {
        let differs = |name: &str, value: &str| self.word(name).is_none_or(|(read, _)| read != value);
        let found = self
            .unread
            .iter()
            .find(|(name, value, _)| names.contains(&name.as_str()) && differs(name, value));
        found.map(|(name, _, line)| (name.as_str(), *line))
    }

    /// A setting's value, with its line. As in Fortran, the last value within a namelist counts.
    pub fn word(&self, name: &str) -> Option<(&str, usize)> {
        self.settings
            .iter()
            .rfind(|(known, ..)| known == name)
            .map(|(_, value, line)| (value.as_str(), *line))
    }

    pub fn number(&self, name: &str) -> Result<Option<f64>> {
        self.word(name)
            .map(|(value, line)| real(value).map_err(|fault| self.text.error(line, fault)))
            .transpose()
    }

    /// Whether a logical setting is given, and has this value.
    pub fn is(&self, name: &str, value: bool) -> bool {
        self.word(name).is_some_and(|(word, _)| {
            word.trim_start_matches('.').starts_with(if value { ['t', 'T'] } else { ['f', 'F'] })
        })
    }

    /// The first card with one of these names.
    pub fn card(&self, names: &[&'static str]) -> Option<Card<'_>> {
        let (line, _) =
            self.text.lines().find(|(_, line)| names.iter().any(|name| starts_with(line, name)))?;
        let rows = self
            .text
            .lines()
            .skip(line)
            .map(|(line, content)| (line, words(content)))
            .filter(|(_, words)| !words.is_empty());
        Some(Card { name: names[0], text: &self.text, rows: Box::new(rows), line })
    }
}

pub struct Card<'a> {
    name: &'static str,
    text: &'a Text,
    rows: Box<dyn Iterator<Item = (usize, Vec<&'a str>)> + 'a>,
    line: usize,
}

impl<'a> Card<'a> {
    /// The next `count` values, which start on a new row and may go on over several. `3*x` stands for three times x.
    pub fn values(&mut self, count: usize) -> Result<Vec<&'a str>> {
        let mut values = Vec::new();
        while values.len() < count {
            let (line, words) = self.rows.next().ok_or_else(|| self.error("the file is cut short"))?;
            self.line = line;
            for word in words {
                let repeated = word
                    .split_once('*')
                    .and_then(|(times, value)| Some((times.parse::<usize>().ok()?, value)));
                let (times, value) = repeated.unwrap_or((1, word));
                values.extend(std::iter::repeat_n(value, times.min(count - values.len())));
            }
        }
        Ok(values)
    }

    pub fn counts(&mut self, count: usize) -> Result<Vec<usize>> {
        let parse =
            |value: &str| usize::try_from(integer(value)?).map_err(|_| format!("{value} is no count"));
        self.values(count)?
            .into_iter()
            .map(parse)
            .collect::<Result<_, String>>()
            .map_err(|fault| self.error(&fault))
    }

    pub fn vector(&mut self) -> Result<Vector3> {
        let values = self.values(3)?;
        self.numbers(&values)
    }

    /// Reads a word, and three numbers.
    pub fn named_vector(&mut self) -> Result<(&'a str, Vector3)> {
        let values = self.values(4)?;
        Ok((values[0], self.numbers(&values[1..])?))
    }

    fn numbers(&self, values: &[&str]) -> Result<Vector3> {
        let number = |index: usize| real(values[index]).map_err(|fault| self.error(&fault));
        Ok([number(0)?, number(1)?, number(2)?])
    }

    /// The next row's first word, which says `what` the numbers after it mean.
    pub fn label(&mut self, what: &str) -> Result<&'a str> {
        let word = self.values(1)?[0];
        if real(word).is_ok() {
            return Err(self.error(&format!("expected {what}, found '{word}'")));
        }
        Ok(word)
    }

    pub fn error(&self, fault: &str) -> Error {
        self.text.error(self.line, format!("in the card {}: {fault}", self.name))
    }
}
