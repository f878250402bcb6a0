//! Arithmetic in model files and flags: `t2 * exp(i * phi)`, `sqrt(3)/2`.

use std::f64::consts::PI;

use num_complex::Complex64;

use crate::error::{Error, Result, unknown};
use crate::limits;

type Function = fn(Complex64) -> Complex64;

const CONSTANTS: [(&str, Complex64); 2] = [("i", Complex64::I), ("pi", Complex64::new(PI, 0.0))];
const FUNCTIONS: [(&str, Function); 4] =
    [("sqrt", Complex64::sqrt), ("exp", Complex64::exp), ("sin", Complex64::sin), ("cos", Complex64::cos)];

/// The value of a real expression without parameters, as the command's flags take them.
///
/// ```
/// assert_eq!(chernier::evaluate("-pi/4")?, -std::f64::consts::FRAC_PI_4);
/// # Ok::<(), chernier::Error>(())
/// ```
///
/// # Errors
/// If the text is no expression, or its value is not a finite real number.
pub fn evaluate(text: &str) -> Result<f64> {
    real(evaluate_with(text, &[])?)
}

/// The complex value of an expression in the given parameters.
pub(crate) fn evaluate_with(text: &str, parameters: &[(String, f64)]) -> Result<Complex64> {
    let plain = text.replace('\u{2212}', "-");
    let mut parser = Parser { rest: &plain, parameters, depth: 0 };
    let value = parser.sum().and_then(|value| match parser.rest.trim() {
        "" => Ok(value),
        rest if rest.starts_with(',') => Err("a comma is out of place; decimals take a point".into()),
        rest => Err(format!("expected an operator (+ - * / ^) before '{}'", excerpt(rest))),
    });
    value.map_err(|reason| Error::Input(format!("in '{}': {reason}", excerpt(text))))
}

/// The real number that `value` is, up to the rounding of expressions such as `exp(i * pi)`.
pub(crate) fn real(value: Complex64) -> Result<f64> {
    if value.im.abs() > 1e-14 * value.re.abs() {
        return Err(Error::Input(format!("expected a real number, found {value}")));
    }
    Ok(value.re)
}

/// The words of an expression, which include the parameters that it uses.
pub(crate) fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !in_name(c))
}

/// Whether an expression could refer to a parameter of this name.
pub(crate) fn is_free_name(name: &str) -> bool {
    name.starts_with(starts_name)
        && name.chars().all(in_name)
        && CONSTANTS.iter().all(|(taken, _)| *taken != name)
        && FUNCTIONS.iter().all(|(taken, _)| *taken != name)
}

fn starts_name(c: char) -> bool {
    c.is_alphabetic() || c == '_'
}

fn in_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn excerpt(text: &str) -> String {
    text.char_indices().nth(60).map_or_else(|| text.to_owned(), |(end, _)| format!("{}…", &text[..end]))
}

type Value = Result<Complex64, String>;

/// Recursive descent that evaluates as it reads. A sign binds less tightly than `^`, so −2^2 = −4.
struct Parser<'a> {
    rest: &'a str,
    parameters: &'a [(String, f64)],
    depth: usize,
}

impl<'a> Parser<'a> {
    fn sum(&mut self) -> Value {
        let mut value = self.product()?;
        while let Some(operator) = self.take(&['+', '-']) {
            let term = self.product()?;
            value = finite(if operator == '+' { value + term } else { value - term })?;
        }
        Ok(value)
    }

    fn product(&mut self) -> Value {
        let mut value = self.signed()?;
        while let Some(operator) = self.take(&['*', '/']) {
            value = finite(match (operator, self.signed()?) {
                ('*', factor) => value * factor,
                (_, divisor) if divisor.im == 0.0 => value / divisor.re,
                (_, divisor) => value / divisor,
            })?;
        }
        Ok(value)
    }

    fn signed(&mut self) -> Value {
        self.depth += 1;
        if self.depth > limits::EXPRESSION_DEPTH {
            return Err(format!("it nests deeper than the limit of {}", limits::EXPRESSION_DEPTH));
        }
        let value = match self.take(&['+', '-']) {
            Some('-') => -self.signed()?,
            Some(_) => self.signed()?,
            None => self.power()?,
        };
        self.depth -= 1;
        finite(value)
    }

    fn power(&mut self) -> Value {
        let base = self.atom()?;
        if self.take(&['^']).is_none() {
            return Ok(base);
        }
        let exponent = self.signed()?;
        let whole = exponent.im == 0.0 && exponent.re == f64::from(exponent.re as i16);
        Ok(if base.im == 0.0 && exponent.im == 0.0 && (whole || base.re >= 0.0) {
            base.re.powf(exponent.re).into()
        } else if whole {
            base.powi(exponent.re as i32)
        } else {
            base.powc(exponent)
        })
    }

    fn atom(&mut self) -> Value {
        if self.take(&['(']).is_some() {
            return self.bracketed();
        }
        match self.rest.chars().next() {
            Some(c) if c.is_ascii_digit() || c == '.' => self.number(),
            Some(c) if starts_name(c) => self.name(),
            Some('*') => Err("expected a value before '*'; powers are written with ^".into()),
            Some(_) => Err(format!("expected a number, a name or '(' at '{}'", excerpt(self.rest))),
            None => Err("it ends where a value should follow".into()),
        }
    }

    fn bracketed(&mut self) -> Value {
        let value = self.sum()?;
        self.take(&[')']).map(|_| value).ok_or_else(|| "a ')' is missing".into())
    }

    fn number(&mut self) -> Value {
        let start = self.rest;
        self.take_while(|c| c.is_ascii_digit() || c == '.');
        let exponent = self.rest.strip_prefix(['e', 'E']).map(|e| e.strip_prefix(['+', '-']).unwrap_or(e));
        if let Some(digits) = exponent.filter(|e| e.starts_with(|c: char| c.is_ascii_digit())) {
            self.rest = digits;
            self.take_while(|c| c.is_ascii_digit());
        }
        let text = &start[..start.len() - self.rest.len()];
        let value = text.parse::<f64>().map_err(|_| format!("'{}' is not a number", excerpt(text)))?;
        finite(value.into())
    }

    fn name(&mut self) -> Value {
        let name = self.take_while(in_name);
        let function = FUNCTIONS.iter().find(|(known, _)| *known == name);
        match (function, self.take(&['('])) {
            (Some((_, function)), Some(_)) => finite(function(self.bracketed()?)),
            (Some(_), None) => Err(format!("{name} takes its argument in brackets")),
            (None, Some(_)) => Err(unknown("function", name, FUNCTIONS.map(|(known, _)| known))),
            (None, None) => {
                let parameters = self.parameters.iter().map(|(name, value)| (name.as_str(), value.into()));
                let known = parameters.chain(CONSTANTS);
                let found = known.clone().find(|(known, _)| *known == name);
                found
                    .map(|(_, value)| value)
                    .ok_or_else(|| unknown("name", name, known.map(|(name, _)| name)))
            }
        }
    }

    fn take(&mut self, choices: &[char]) -> Option<char> {
        self.rest = self.rest.trim_start();
        let next = self.rest.chars().next().filter(|c| choices.contains(c))?;
        self.rest = &self.rest[next.len_utf8()..];
        Some(next)
    }

    fn take_while(&mut self, keep: impl Fn(char) -> bool) -> &'a str {
        let (taken, rest) = self.rest.split_at(self.rest.find(|c| !keep(c)).unwrap_or(self.rest.len()));
        self.rest = rest;
        taken
    }
}

/// Also clears negative zeros, which would put sqrt(-1) on the wrong side of its branch cut.
fn finite(value: Complex64) -> Value {
    if value.is_finite() { Ok(value + Complex64::ZERO) } else { Err("its value is not finite".into()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arithmetic_follows_the_usual_precedence() {
        let cases = [
            ("1 + 2 * 3", 7.0),
            ("-2^2", -4.0),
            ("2^-1", 0.5),
            ("2^3^2", 512.0),
            ("(-2)^3", -8.0),
            ("8 / 4 / 2", 1.0),
            ("1 - 2 - 3", -4.0),
            ("1.5e-3 * 1E3", 1.5),
            ("\u{2212}.5", -0.5),
            ("i^2", -1.0),
            ("exp(i * pi)", -1.0),
            ("cos(0) + sin(0)", 1.0),
        ];
        for (text, value) in cases {
            assert_eq!(evaluate(text).unwrap(), value, "{text}");
        }
    }

    #[test]
    fn the_root_of_minus_one_is_plus_i() {
        assert_eq!(evaluate_with("sqrt(-t)", &[("t".into(), 1.0)]).unwrap(), Complex64::I);
    }

    #[test]
    fn faults_are_named() {
        let deep = "(".repeat(10_000);
        let cases = [
            ("1/0", "not finite"),
            ("1/(1/0)", "not finite"),
            ("2pi", "operator"),
            ("0,5", "point"),
            ("2**3", "^"),
            ("sqr(2)", "did you mean 'sqrt'"),
            ("(1", "')'"),
            ("", "ends"),
            ("nan", "unknown name"),
            ("i", "real"),
            (&deep, "limit"),
        ];
        for (text, word) in cases {
            let message = evaluate(text).unwrap_err().to_string();
            assert!(message.contains(word), "{message}");
        }
    }
}
