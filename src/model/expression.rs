//! Arithmetic in model files and flags: `t2 * exp(i * phi)`, `sqrt(3)/2`, `v * (px - i * py)`.

use std::f64::consts::PI;

use num_complex::Complex64;

use super::polynomial::Polynomial;
use crate::error::{Error, Result, unknown};
use crate::limits;

type Function = fn(Complex64) -> Complex64;

const CONSTANTS: [(&str, Complex64); 2] = [("i", Complex64::I), ("pi", Complex64::new(PI, 0.0))];
/// The variables of an amplitude between plane waves.
pub(crate) const MOMENTA: [&str; 2] = ["px", "py"];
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
    Ok(parse(text, parameters, &[])?.at([0.0; 2]))
}

/// The value of an expression that is a polynomial in the [`MOMENTA`].
pub(crate) fn polynomial_with(text: &str, parameters: &[(String, f64)]) -> Result<Polynomial> {
    parse(text, parameters, &MOMENTA)
}

fn parse(text: &str, parameters: &[(String, f64)], variables: &[&str]) -> Result<Polynomial> {
    let plain = text.replace('\u{2212}', "-");
    let mut parser = Parser { rest: &plain, parameters, variables, depth: 0 };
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

type Value = Result<Polynomial, String>;

/// Recursive descent that evaluates as it reads. A sign binds less tightly than `^`, so −2^2 = −4.
struct Parser<'a> {
    rest: &'a str,
    parameters: &'a [(String, f64)],
    variables: &'a [&'a str],
    depth: usize,
}

impl<'a> Parser<'a> {
    fn sum(&mut self) -> Value {
        let mut value = self.product()?;
        while let Some(operator) = self.take(&['+', '-']) {
            let term = self.product()?;
            value = finite(if operator == '+' { value + term } else { value + term.map(|c| -c) })?;
        }
        Ok(value)
    }

    fn product(&mut self) -> Value {
        let mut value = self.signed()?;
        while let Some(operator) = self.take(&['*', '/']) {
            let other = self.signed()?;
            value = finite(if operator == '*' {
                check_degree(f64::from(value.degree() + other.degree()))?;
                &value * &other
            } else {
                let divisor = constant(&other, "a divisor")?;
                value.map(|c| if divisor.im == 0.0 { c / divisor.re } else { c / divisor })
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
            Some('-') => self.signed()?.map(|c| -c),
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
        let exponent = constant(&self.signed()?, "an exponent")?;
        let whole = exponent.im == 0.0 && exponent.re == f64::from(exponent.re as i16);
        if base.degree() > 0 && whole && exponent.re >= 0.0 {
            check_degree(exponent.re * f64::from(base.degree()))?;
            return Ok(base.power(exponent.re as u8));
        }
        let base = constant(&base, "a power that is negative or not whole")?;
        Ok(Polynomial::from(if base.im == 0.0 && exponent.im == 0.0 && (whole || base.re >= 0.0) {
            base.re.powf(exponent.re).into()
        } else if whole {
            base.powi(exponent.re as i32)
        } else {
            base.powc(exponent)
        }))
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
        finite(Complex64::from(value).into())
    }

    fn name(&mut self) -> Value {
        let name = self.take_while(in_name);
        let function = FUNCTIONS.iter().find(|(known, _)| *known == name);
        match (function, self.take(&['('])) {
            (Some((_, function)), Some(_)) => finite(function(constant(&self.bracketed()?, name)?).into()),
            (Some(_), None) => Err(format!("{name} takes its argument in brackets")),
            (None, Some(_)) => Err(unknown("function", name, FUNCTIONS.map(|(known, _)| known))),
            (None, None) if let Some(axis) = self.variables.iter().position(|known| *known == name) => {
                Ok(Polynomial::linear(0.0, [0, 1].map(|other| f64::from(other == axis))))
            }
            (None, None) => {
                let parameters = self.parameters.iter().map(|(name, value)| (name.as_str(), value.into()));
                let known = parameters.chain(CONSTANTS);
                let found = known.clone().find(|(known, _)| *known == name);
                let names = || known.map(|(name, _)| name).chain(self.variables.iter().copied());
                found.map(|(_, value)| value.into()).ok_or_else(|| unknown("name", name, names()))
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

/// The value of what stands in a `place` where no momentum may.
fn constant(value: &Polynomial, place: &str) -> Result<Complex64, String> {
    value.as_constant().ok_or_else(|| {
        format!(
            "it is not a polynomial in px and py, since they stand in {place}; expand it in powers of them"
        )
    })
}

fn check_degree(degree: f64) -> Result<(), String> {
    if degree > limits::DEGREE.into() {
        return Err(format!("its degree in px and py is past the limit of {}", limits::DEGREE));
    }
    Ok(())
}

/// Refuses a value that is not finite. It also clears negative zeros, which would put sqrt(-1) on the wrong side of its
/// branch cut.
fn finite(value: Polynomial) -> Value {
    if value.monomials().all(|(_, coefficient)| coefficient.is_finite()) {
        Ok(value.map(|coefficient| coefficient + Complex64::ZERO))
    } else {
        Err("its value is not finite".into())
    }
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
    fn an_amplitude_is_a_polynomial_in_the_momenta() {
        let found = polynomial_with("(px - i * py)^3 / 2 + t * px * py - 1", &[("t".into(), 0.5)]).unwrap();
        let expected = Complex64::new(0.3, -0.7).powi(3) / 2.0 + 0.5 * 0.3 * 0.7 - 1.0;
        assert!((found.at([0.3, 0.7]) - expected).norm() < 1e-15 && found.degree() == 3);
        for text in ["sqrt(px^2 + py^2)", "1 / px", "px^-1", "px^0.5", "2^py"] {
            assert!(
                polynomial_with(text, &[]).unwrap_err().to_string().contains("not a polynomial"),
                "{text}"
            );
        }
        assert!(polynomial_with("(px^4)^3", &[]).unwrap_err().to_string().contains("limit"));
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
