//! Linear and logarithmic axes with round ticks, for values of any size.

use std::f64::consts::PI;
use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use crate::vector::short;

#[derive(Clone)]
pub struct Axis {
    pub ends: [f64; 2],
    pub logarithmic: bool,
    /// If given, the axis is linear below this size and logarithmic above, on both sides of zero.
    pub knee: Option<f64>,
    /// Whether the ticks are multiples of π.
    pub in_pi: bool,
    /// Named ticks, which take the place of numbers if there are any.
    pub names: Vec<(f64, String)>,
}

impl Axis {
    /// The axis that holds the `values` that it can show, with a `margin` that is a fraction of its length.
    pub fn around(values: impl Iterator<Item = f64>, logarithmic: bool, margin: f64) -> Self {
        let shown = values
            .map(|value| if logarithmic { value.ln() } else { value })
            .filter(|value| value.is_finite());
        let (low, high) =
            shown.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
        let (low, high) = if low <= high { (low, high) } else { (0.0, 0.0) };
        let size = low.abs().max(high.abs());
        // A narrower range would need longer labels than there is room for.
        let narrowest = if logarithmic {
            1e-3
        } else if size == 0.0 {
            2.0
        } else {
            4e-4 * size
        };
        let pad = (margin * (high - low)).max(0.5 * (narrowest - (high - low)));
        let ends = [low - pad, high + pad].map(|end| if logarithmic { end.exp() } else { end });
        Self { ends, logarithmic, knee: None, in_pi: false, names: Vec::new() }
    }

    pub fn length(&self) -> f64 {
        self.ends[1] - self.ends[0]
    }

    /// How far along the axis a value is, from 0 to 1.
    pub fn fraction(&self, value: f64) -> f64 {
        let stretched = |x: f64| match self.knee {
            Some(knee) => (x / knee).asinh(),
            None if self.logarithmic => x.ln(),
            None => x,
        };
        let [low, high, value] = [self.ends[0], self.ends[1], value].map(stretched);
        (value - low) / (high - low)
    }

    pub fn ticks(&self) -> Vec<f64> {
        let [low, high] = self.ends;
        if !self.names.is_empty() {
            return self.names.iter().map(|(value, _)| *value).collect();
        }
        if self.in_pi {
            let plain = Self { ends: self.ends.map(|end| end / PI), in_pi: false, ..self.clone() };
            return plain.ticks().into_iter().map(|multiple| multiple * PI).collect();
        }
        if let Some(knee) = self.knee {
            let decades = (high / knee).log10() as usize;
            let sizes = (1..=decades)
                .rev()
                .step_by(decades.div_ceil(3).max(1))
                .map(|power| knee * 10.0_f64.powi(power as i32));
            return sizes.flat_map(|size| [size, -size]).chain([0.0]).filter(|value| *value >= low).collect();
        }
        let decades = (high / low).log10();
        let candidates: Vec<f64> = if self.logarithmic && decades > 0.7 {
            let stride = (decades / 7.0).ceil() as i32;
            let factors = if decades < 2.5 { &[1.0, 2.0, 5.0][..] } else { &[1.0] };
            let powers =
                (low.log10().floor() as i32..=high.log10().ceil() as i32).filter(|power| power % stride == 0);
            powers.flat_map(|power| factors.iter().map(move |factor| factor * 10.0_f64.powi(power))).collect()
        } else {
            let unit = 10.0_f64.powf((self.length() / 6.5).log10().floor());
            let step = [1.0, 2.0, 5.0]
                .into_iter()
                .find(|factor| self.length() / (factor * unit) < 6.5)
                .unwrap_or(10.0)
                * unit;
            (0..8).map(|count| ((low / step).ceil() + f64::from(count)) * step).collect()
        };
        candidates.into_iter().filter(|value| (low..=high).contains(value)).collect()
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (start, end): (i32, i32)) -> i32 {
        start + (self.fraction(*value).clamp(-1.0, 2.0) * f64::from(end - start)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() { Vec::new() } else { self.ticks() }
    }

    fn range(&self) -> Range<f64> {
        self.ends[0]..self.ends[1]
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        if self.in_pi {
            let plain = Self { in_pi: false, ..self.clone() };
            return match plain.format_ext(&(value / PI)).as_str() {
                "0" => "0".into(),
                "1" => "π".into(),
                "−1" => "−π".into(),
                multiple => format!("{multiple}π"),
            };
        }
        let number = short(*value, 13) + 0.0;
        let size = if self.logarithmic || self.knee.is_some() {
            value.abs()
        } else {
            self.ends[0].abs().max(self.ends[1].abs())
        };
        let text = match self.names.iter().find(|(place, _)| place == value) {
            Some((_, name)) => name.clone(),
            None if number == 0.0 || (2e-3..1e5).contains(&size) => number.to_string(),
            None => format!("{number:e}"),
        };
        text.replace('-', "−")
    }
}
