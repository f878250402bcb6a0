//! Rows of numbers as Fortran writes them: `D` exponents, exponents without a letter, columns that touch.

use super::text::Text;
use crate::error::{Error, Result};

/// The part of a line before any `!` or `#` comment.
pub fn uncommented(line: &str) -> &str {
    &line[..line.bytes().position(|byte| byte == b'!' || byte == b'#').unwrap_or(line.len())]
}

/// The real number that some `text` starts with, and its length. This is the one parser of a Fortran file's real numbers.
#[inline(always)]
fn leading_real(text: &[u8]) -> Option<(f64, usize)> {
    let (value, length) = fast_float2::parse_partial::<f64, _>(text).ok()?;
    let exponent = match text.get(length) {
        Some(b'd' | b'D') => &text[length + 1..],
        Some(_) if is_bare_exponent(text, length) => &text[length..],
        _ => return Some((value, length)),
    };
    // The number is spelled again with the letter e, since a power of ten would round it twice.
    let digits = exponent.iter().take_while(|byte| !byte.is_ascii_whitespace());
    let spelled: Vec<u8> = text[..length].iter().chain(b"e").chain(digits).copied().collect();
    let (value, whole) = fast_float2::parse_partial::<f64, _>(&spelled).ok()?;
    (whole > length).then(|| (value, text.len() - exponent.len() + whole - length - 1))
}

/// A finite real number, such as `1.5`, `1.d0` or `0.123-100`.
pub fn real(field: &str) -> Result<f64, String> {
    let parsed = leading_real(field.as_bytes()).filter(|(_, length)| *length == field.len());
    match parsed {
        Some((value, _)) if value.is_finite() => Ok(value),
        Some(_) => Err(format!("'{field}' is not a finite number; the run that wrote this file failed")),
        None => Err(not_a("number", field)),
    }
}

pub fn integer(field: &str) -> Result<i64, String> {
    field.parse().map_err(|_| not_a("whole number", field))
}

fn not_a(kind: &str, field: &str) -> String {
    let field: String = field.chars().take(40).collect();
    if field.contains('*') {
        format!(
            "'{field}' holds asterisks, where a value overflowed its column; write the file with wider fields"
        )
    } else if field.contains(',') {
        format!("'{field}' has a comma; decimals take a point, and fields are separated by spaces")
    } else {
        format!("expected a {kind}, found '{field}'")
    }
}

/// Whether the sign at `at` starts an exponent of three digits, which Fortran writes without its letter.
fn is_bare_exponent(word: &[u8], at: usize) -> bool {
    matches!(word[at], b'+' | b'-')
        && word[..at].iter().rev().find(|b| !b.is_ascii_digit()) == Some(&b'.')
        && word[at + 1..].iter().take_while(|b| b.is_ascii_digit()).count() == 3
        && word.get(at + 4) != Some(&b'.')
}

/// Splits at white space, and at a minus sign that touches the number before it.
fn split<'a>(line: &'a str, fields: &mut Vec<&'a str>) {
    fields.clear();
    let bytes = line.as_bytes();
    // Only these bytes can end a field, and most bytes are digits.
    let marks = bytes.iter().enumerate().filter(|&(_, &byte)| byte <= b'-');
    let mut start = 0;
    for (at, byte) in marks {
        if byte.is_ascii_whitespace() {
            fields.extend((start < at).then(|| &line[start..at]));
            start = at + 1;
        } else if *byte == b'-'
            && start < at
            && bytes[at - 1].is_ascii_digit()
            && !is_bare_exponent(bytes, at)
        {
            fields.push(&line[start..at]);
            start = at;
        }
    }
    fields.extend((start < line.len()).then(|| &line[start..]));
}

/// The fields of a line.
pub fn fields(line: &str) -> Vec<&str> {
    let mut fields = Vec::new();
    split(line, &mut fields);
    fields
}

/// The number of spaces that some `text` starts with, up to eight.
fn indent(text: &[u8]) -> usize {
    let others = |word: &[u8; 8]| u64::from_le_bytes(*word) ^ u64::from_le_bytes([b' '; 8]);
    text.first_chunk().map_or(0, |word| others(word).trailing_zeros() as usize / 8)
}

/// The finite number that some `text` starts with, and the text after it. Signs come at random, so no branch asks for them.
#[inline(always)]
fn plain_number(text: &[u8]) -> Option<(f64, &[u8])> {
    let text = &text[indent(text)..];
    let minus = usize::from(*text.first()? == b'-');
    let digits = Some(&text[minus..]).filter(|rest| rest.first().is_some_and(u8::is_ascii_digit))?;
    let (size, length) = leading_real(digits)?;
    size.is_finite().then(|| (size * [1.0, -1.0][minus], &digits[length..]))
}

/// The two plain numbers that fill the first line of some `text`, and that line's length.
#[inline(always)]
fn plain_pair(text: &[u8]) -> Option<([f64; 2], usize)> {
    let (first, rest) = plain_number(text)?;
    let (second, rest) = plain_number(rest.strip_prefix(b" ")?)?;
    let rest = rest.strip_prefix(b"\n").or_else(|| rest[indent(rest)..].strip_prefix(b"\n"))?;
    Some(([first, second], text.len() - rest.len()))
}

fn decimals(field: &str) -> usize {
    field.bytes().position(|byte| byte == b'.').map_or(0, |point| field.len() - point - 1)
}

/// How finely a file prints its numbers.
#[derive(Default)]
pub struct Digits {
    decimals: i32,
    /// The largest decimal exponent of any number that is not zero.
    exponent: Option<i32>,
}

impl Digits {
    pub fn note(&mut self, field: &str, value: f64) {
        let (whole, rest) = field.split_once('.').unwrap_or((field, ""));
        let (decimals, exponent) = rest.split_at(rest.bytes().take_while(u8::is_ascii_digit).count());
        self.decimals = self.decimals.max(decimals.len().min(99) as i32);
        if value != 0.0 && !whole.contains(char::is_alphabetic) {
            self.exponent = self
                .exponent
                .max(Some(exponent.trim_start_matches(char::is_alphabetic).parse().unwrap_or(0)));
        }
    }

    /// What the last digit stands for. Numbers with at most two decimals were typed, and are exact.
    pub fn last(&self) -> f64 {
        self.exponent
            .filter(|_| self.decimals > 2)
            .map_or(0.0, |exponent| 10.0_f64.powi(exponent.saturating_sub(self.decimals)))
    }
}

/// A cursor over the rows of a file, which passes over blank lines and comments.
#[derive(Clone)]
pub struct Rows<'a> {
    text: &'a Text,
    /// The text after the current line.
    rest: &'a str,
    current: &'a str,
    fields: Vec<&'a str>,
    /// The fewest decimals of any earlier row's last number that has some.
    fewest_decimals: usize,
    /// The number of the current line.
    pub line: usize,
}

impl<'a> Rows<'a> {
    /// The rows after the first `skip` lines.
    pub fn new(text: &'a Text, skip: usize) -> Self {
        let skipped: usize = text.content.split_inclusive('\n').take(skip).map(str::len).sum();
        let rest = &text.content[skipped..];
        Self { text, rest, current: "", fields: Vec::new(), fewest_decimals: usize::MAX, line: skip }
    }

    /// The rows after the title, which is the first line and may hold anything. Blank lines before a
    /// title in words are passed over.
    pub fn after_title(text: &'a Text) -> Self {
        let first = text.lines().find(|(_, line)| !line.trim().is_empty());
        let in_words = |line: &str| line.split_whitespace().next().is_some_and(|word| real(word).is_err());
        Self::new(text, first.filter(|(_, line)| in_words(line)).map_or(1, |(number, _)| number))
    }

    /// The text after the current line.
    pub fn rest(&self) -> &'a str {
        self.rest
    }

    /// Cuts the rest of the text into pieces of about this many `bytes`, for threads to read. Each starts with a row that
    /// `starts_record`, and comes with the number of bytes that follow it. A piece's cursor can still go on past its end,
    /// so that a broken record gets the same message wherever it lies.
    pub fn pieces(&self, bytes: usize, starts_record: impl Fn(&str) -> bool) -> Vec<(Self, usize)> {
        let mut pieces = Vec::new();
        let mut start = self.clone();
        while !start.at_end() {
            let least = start.rest.ceil_char_boundary(bytes);
            let lines = start.rest[least..].split_inclusive('\n').enumerate();
            let before_record = lines.take_while(|(n, line)| *n == 0 || !starts_record(uncommented(line)));
            let (own, rest) =
                start.rest.split_at(least + before_record.map(|(_, line)| line.len()).sum::<usize>());
            let next = Self {
                rest,
                line: start.line + memchr::memchr_iter(b'\n', own.as_bytes()).count(),
                ..self.clone()
            };
            pieces.push((std::mem::replace(&mut start, next), rest.len()));
        }
        pieces
    }

    /// Whether the next row starts before the text's last `bytes` bytes.
    pub fn is_before(&self, bytes: usize) -> bool {
        self.next_row().is_some_and(|(_, _, rest)| rest.len() >= bytes)
    }

    /// The next row's number, that row, and the text after it.
    fn next_row(&self) -> Option<(usize, &'a str, &'a str)> {
        let mut rest = self.rest;
        for (number, line) in (self.line + 1..).zip(self.rest.split_inclusive('\n')) {
            rest = &rest[line.len()..];
            let row = uncommented(line).trim_end();
            if !row.is_empty() {
                return Some((number, row, rest));
            }
        }
        None
    }

    /// The fields of the next row.
    pub fn peek(&self) -> Vec<&'a str> {
        self.next_row().map(|(_, row, _)| fields(row)).unwrap_or_default()
    }

    /// The number of rows after the current one.
    pub fn left(&self) -> usize {
        self.rest.lines().filter(|line| !uncommented(line).trim().is_empty()).count()
    }

    pub fn at_end(&self) -> bool {
        self.next_row().is_none()
    }

    /// Moves to the next row, which should hold `what`, and counts its fields.
    pub fn advance(&mut self, what: &str) -> Result<usize> {
        let Some((number, row, rest)) = self.next_row() else {
            return Err(
                self.error(format!("the file is cut short: expected {what} next; copy or write it again"))
            );
        };
        self.move_to(number, row, rest);
        split(row, &mut self.fields);
        Ok(self.fields.len())
    }

    fn move_to(&mut self, number: usize, row: &'a str, rest: &'a str) {
        if let Some(count) = self.fields.last().map(|last| decimals(last)).filter(|&count| count > 0) {
            self.fewest_decimals = self.fewest_decimals.min(count);
        }
        self.line = number;
        self.current = row;
        self.rest = rest;
        self.fields.clear();
    }

    /// Moves past up to `most` rows of two plain numbers, for as long as `take` takes them. A file can have millions, so
    /// these skip the search for comments and for fields that touch. Any other row is left to [`Self::expect`].
    pub fn take_plain_pairs(&mut self, most: usize, mut take: impl FnMut([f64; 2]) -> bool) {
        // Only an ended last line needs no comparison with the digits of the others.
        if !self.text.content.ends_with('\n') {
            return;
        }
        let mut done = 0;
        for _ in 0..most {
            let Some((_, length)) = plain_pair(&self.rest.as_bytes()[done..]).filter(|(pair, _)| take(*pair))
            else {
                break;
            };
            done += length;
            self.line += 1;
        }
        self.rest = &self.rest[done..];
    }

    /// Moves to a row of as many fields as there are `widths`. Those are the columns of the Fortran
    /// format, which tell fields apart where no space or sign does.
    pub fn expect(&mut self, what: &str, widths: &[usize]) -> Result<()> {
        let found = self.advance(what)?;
        if found == widths.len() {
            return Ok(());
        }
        if found < widths.len()
            && self.current.is_ascii()
            && self.current.len() == widths.iter().sum::<usize>()
        {
            self.fields.clear();
            let mut rest = self.current;
            for &width in widths {
                let (field, after) = rest.split_at(width);
                self.fields.push(field.trim());
                rest = after;
            }
            return Ok(());
        }
        if let Some(fault) = self.fields.iter().find_map(|field| real(field).err()) {
            return Err(self.error(fault));
        }
        let hint = if found < widths.len() && self.at_end() { "; the file is cut short" } else { "" };
        Err(self.error(format!("expected {what} ({} fields), found {found} fields{hint}", widths.len())))
    }

    /// The first field of the next row as a positive count. Anything after it is a comment.
    pub fn count(&mut self, what: &str) -> Result<usize> {
        self.advance(what)?;
        self.positive(0, what)
    }

    pub fn positive(&self, index: usize, what: &str) -> Result<usize> {
        let value = self.integer(index)?;
        let count = usize::try_from(value).ok().filter(|&count| count > 0);
        count.ok_or_else(|| self.error(format!("{what} must be positive, not {value}")))
    }

    pub fn field(&self, index: usize) -> &'a str {
        self.fields.get(index).copied().unwrap_or_default()
    }

    pub fn integer(&self, index: usize) -> Result<i64> {
        integer(self.field(index)).map_err(|fault| self.error(fault))
    }

    pub fn real(&self, index: usize) -> Result<f64> {
        real(self.field(index)).map_err(|fault| self.error(fault))
    }

    /// Three real fields, `stride` apart.
    pub fn vector(&self, first: usize, stride: usize) -> Result<[f64; 3]> {
        Ok([self.real(first)?, self.real(first + stride)?, self.real(first + 2 * stride)?])
    }

    /// Checks that nothing follows, and that the last row is whole: Fortran pads a number's decimals, so
    /// an unended last line whose last number has fewer than the one before it, and than those above it, has lost digits.
    pub fn finish(mut self) -> Result<()> {
        if !self.at_end() {
            self.advance("")?;
            return Err(self.error("there are more rows than the counts at the top of the file allow for"));
        }
        if let [.., before, last] = self.fields[..]
            && self.text.content.ends_with(last)
            && decimals(last) < decimals(before).min(self.fewest_decimals)
        {
            return Err(self.error(format!(
                "the file seems cut short within its last number, '{last}'; if it is whole, end its last line"
            )));
        }
        Ok(())
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        self.text.error(self.line.max(1), message)
    }

    /// Blames the current line for a complaint about a model.
    pub fn blame(&self, error: Error) -> Error {
        error.in_file(&self.text.path, Some(self.line))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_an_exponent_is_read() {
        for (field, value) in
            [("1.d0", 1.0), ("-5.0D-01", -0.5), ("0.25-100", 0.25e-100), ("0.5+101", 0.5e101)]
        {
            assert_eq!(real(field), Ok(value));
        }
        for field in ["NaN", "Infinity", "****", "1,5", "1-2", ""] {
            assert!(real(field).is_err(), "{field}");
        }
    }

    #[test]
    fn touching_columns_are_told_from_exponents() {
        let mut fields = Vec::new();
        split(" 2-3000.000000-750.000000 0.1-100-0.2E-03", &mut fields);
        assert_eq!(fields, ["2", "-3000.000000", "-750.000000", "0.1-100", "-0.2E-03"]);
    }
}
