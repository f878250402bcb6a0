//! Strict access to a TOML document, where every complaint names its line.

use num_complex::Complex64;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::text::Text;
use crate::error::{Error, Result, unknown};
use crate::model::expression;
use crate::model::polynomial::Polynomial;

/// Parses a `document`, which stands for the part of a file's `text` that begins at an `offset`.
pub fn parse<'a>(text: &Text, document: &'a str, offset: usize) -> Result<Spanned<DeValue<'a>>> {
    let table = DeTable::parse(document).map_err(|fault| {
        let line = fault.span().map(|span| text.line_of(offset + span.start));
        let content = line.and_then(|line| text.content.lines().nth(line - 1)).unwrap_or_default();
        let decimal_comma = |w: &[u8]| w[0].is_ascii_digit() && w[1] == b',' && w[2].is_ascii_digit();
        let hint = if content.as_bytes().windows(3).any(decimal_comma) {
            "decimals take a point, not a comma"
        } else {
            "names and expressions go in straight quotes, as in \"1/3\""
        };
        text.error(line, format!("this is not valid TOML ({}); {hint}", fault.message()))
    })?;
    Ok(Spanned::new(table.span(), DeValue::Table(table.into_inner())))
}

/// A value in a document, under the key that messages call it by.
#[derive(Clone, Copy)]
pub struct Node<'a> {
    text: &'a Text,
    /// Where the document begins in the text.
    offset: usize,
    pub key: &'a str,
    value: &'a Spanned<DeValue<'a>>,
}

impl<'a> Node<'a> {
    pub fn root(text: &'a Text, value: &'a Spanned<DeValue<'a>>, offset: usize) -> Self {
        Self { text, offset, key: "the model", value }
    }

    pub fn error(self, message: impl Into<String>) -> Error {
        self.blame(Error::Input(message.into()))
    }

    /// Blames this value's line for a complaint about a model.
    pub fn blame(self, error: Error) -> Error {
        error.in_file(&self.text.path, Some(self.text.line_of(self.start())))
    }

    fn mistyped(self, expected: &str) -> Error {
        self.error(format!(
            "{} must be {expected}, but has the type {}",
            self.key,
            self.value.get_ref().type_str()
        ))
    }

    /// The byte of the text at which this value begins.
    pub fn start(self) -> usize {
        self.offset + self.value.span().start
    }

    /// The entries of a table, in the file's order.
    pub fn entries(self) -> Result<Vec<Self>> {
        let table = self.value.get_ref().as_table().ok_or_else(|| self.mistyped("a table"))?;
        Ok(table.iter().map(|(key, value)| Self { key: key.get_ref(), value, ..self }).collect())
    }

    /// Refuses a table with any other key than these.
    pub fn allow(self, keys: &[&str]) -> Result<()> {
        match self.entries()?.into_iter().find(|entry| !keys.contains(&entry.key)) {
            Some(entry) => Err(entry.error(unknown("key", entry.key, keys.iter().copied()))),
            None => Ok(()),
        }
    }

    pub fn get(self, key: &'a str) -> Option<Self> {
        self.value.get_ref().get(key).map(|value| Self { key, value, ..self })
    }

    pub fn require(self, key: &'a str) -> Result<Self> {
        self.get(key).ok_or_else(|| self.error(format!("{} lacks the key '{key}'", self.key)))
    }

    pub fn items(self) -> Result<Vec<Self>> {
        let array = self.value.get_ref().as_array().ok_or_else(|| self.mistyped("an array"))?;
        Ok(array.iter().map(|value| Self { value, ..self }).collect())
    }

    /// An array of exactly `N` items, each read by `read`.
    pub fn array<T, const N: usize>(self, read: impl Fn(Self) -> Result<T>) -> Result<[T; N]> {
        let items: Vec<T> = self.items()?.into_iter().map(read).collect::<Result<_>>()?;
        let found = items.len();
        items
            .try_into()
            .map_err(|_| self.error(format!("{} must have {N} entries here, not {found}", self.key)))
    }

    pub fn string(self) -> Result<&'a str> {
        self.value.get_ref().as_str().ok_or_else(|| self.mistyped("a string in quotes"))
    }

    pub fn integer(self) -> Result<i64> {
        let integer = self.value.get_ref().as_integer().ok_or_else(|| self.mistyped("a whole number"))?;
        i64::from_str_radix(integer.as_str(), integer.radix())
            .map_err(|_| self.error("this number is too large"))
    }

    /// A number of lattice vectors. One that is too large stays too large for any limit.
    pub fn step(self) -> Result<i32> {
        Ok(self.integer()?.clamp((-i32::MAX).into(), i32::MAX.into()) as i32)
    }

    /// Which of the `names` of some kind of thing this string is.
    pub fn index_among<'b>(self, what: &str, names: impl Iterator<Item = &'b str> + Clone) -> Result<usize> {
        let name = self.string()?;
        names.clone().position(|known| known == name).ok_or_else(|| self.error(unknown(what, name, names)))
    }

    /// As [`Self::complex`], where an expression may hold the momenta too.
    pub fn polynomial(self, parameters: &[(String, f64)]) -> Result<Polynomial> {
        match self.value.get_ref() {
            DeValue::String(text) => {
                expression::polynomial_with(text, parameters).map_err(|fault| self.blame(fault))
            }
            _ => self.complex(parameters).map(Polynomial::from),
        }
    }

    /// A number, `[re, im]`, or an expression in the parameters.
    pub fn complex(self, parameters: &[(String, f64)]) -> Result<Complex64> {
        match self.value.get_ref() {
            DeValue::Array(_) => {
                self.array(|part| part.real(parameters)).map(|[re, im]| Complex64::new(re, im))
            }
            DeValue::String(text) => {
                expression::evaluate_with(text, parameters).map_err(|fault| self.blame(fault))
            }
            DeValue::Integer(_) => Ok((self.integer()? as f64).into()),
            DeValue::Float(float) => match float.as_str().parse::<f64>() {
                Ok(value) if value.is_finite() => Ok(value.into()),
                _ => Err(self.error(format!("{} must be finite, not {}", self.key, float.as_str()))),
            },
            _ => Err(self.mistyped("a number or an expression")),
        }
    }

    /// A number, or an expression with a real value.
    pub fn real(self, parameters: &[(String, f64)]) -> Result<f64> {
        if self.value.get_ref().is_array() {
            return Err(self.mistyped("a real number or an expression"));
        }
        expression::real(self.complex(parameters)?)
            .map_err(|fault| self.error(format!("{}: {fault}", self.key)))
    }
}
