//! The syntax of `wt.in`: Fortran namelists, and cards of rows that Fortran reads in free format.

use crate::error::{Error, Result};
use crate::formats::fortran::{integer, real};
use crate::formats::text::Text;
use crate::vector::Vector3;

pub struct Input {
    pub text: Text,
    /// From the namelists: each name in lower case, with its first value and its line.
    settings: Vec<(String, String, usize)>,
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
        let mut inside = false;
        for (line, words) in text.lines().map(|(line, content)| (line, words(content))) {
            inside |= words.first().is_some_and(|word| word.starts_with('&'));
            for triple in words.windows(3).filter(|triple| inside && triple[1] == "=") {
                settings.push((
                    triple[0].to_lowercase(),
                    triple[2].trim_end_matches('/').trim().to_owned(),
                    line,
                ));
            }
            inside &= !words.last().is_some_and(|word| word.ends_with('/'));
        }
        Self { text, settings }
    }

    /// As in Fortran, the last value counts.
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

    /// Three numbers, after so many words.
    pub fn vector(&mut self, skip: usize) -> Result<Vector3> {
        let values = self.values(skip + 3)?;
        let number = |index: usize| real(values[skip + index]).map_err(|fault| self.error(&fault));
        Ok([number(0)?, number(1)?, number(2)?])
    }

    /// Whether the next word is the second of two choices, by its first letter.
    pub fn is_second(&mut self, choices: [&str; 2]) -> Result<bool> {
        let word = self.values(1)?[0];
        let chosen = choices
            .iter()
            .position(|choice| word.get(..1).is_some_and(|first| first.eq_ignore_ascii_case(&choice[..1])));
        chosen
            .map(|index| index == 1)
            .ok_or_else(|| self.error(&format!("expected {} or {}, found '{word}'", choices[0], choices[1])))
    }

    pub fn error(&self, fault: &str) -> Error {
        self.text.error(self.line, format!("in the card {}: {fault}", self.name))
    }
}
