//! Colours: maps for values, and Okabe and Ito's palette, which colour-blind readers can
//! tell apart, for curves.

use std::f64::consts::PI;

use base64::Engine;
use ndarray::Array2;
use plotters::style::RGBColor;

use super::axis::Axis;

#[derive(Clone, Copy)]
pub struct Colour(pub(super) RGBColor);

impl Colour {
    pub const BLUE: Self = Self(RGBColor(0, 114, 178));
    pub const RED: Self = Self(RGBColor(213, 94, 0));
    pub const GREEN: Self = Self(RGBColor(0, 158, 115));
    pub const BLACK: Self = Self(RGBColor(30, 30, 30));
    pub const GREY: Self = Self(RGBColor(150, 150, 150));
    pub const WHITE: Self = Self(RGBColor(255, 255, 255));

    /// The palette's colours in turn.
    pub fn nth(index: usize) -> Self {
        let others = [RGBColor(204, 121, 167), RGBColor(230, 159, 0), RGBColor(86, 180, 233)].map(Self);
        [[Self::BLUE, Self::RED, Self::GREEN], others].as_flattened()[index % 6]
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Palette {
    /// Viridis.
    #[default]
    Sequential,
    /// A map from blue through white at zero to red.
    Diverging,
    /// Round the circle, for angles from −π to π.
    Cyclic,
}

#[derive(Clone, Default)]
pub struct ColourBar {
    pub label: String,
    pub palette: Palette,
    /// The bar's ends, if not those of the data. Values beyond them take the end's colour.
    pub ends: Option<[f64; 2]>,
    /// Whether the values beside a peak matter too, so that the scale turns logarithmic sooner.
    pub shows_background: bool,
}

impl ColourBar {
    pub fn new(label: &str) -> Self {
        Self { label: label.into(), ..Self::default() }
    }

    /// A diverging colour bar, for a quantity that has a sign.
    pub fn signed(label: &str) -> Self {
        Self { palette: Palette::Diverging, ..Self::new(label) }
    }

    /// This colour bar, for a quantity whose peaks must not blank the rest of its map.
    pub fn showing_background(self) -> Self {
        Self { shows_background: true, ..self }
    }

    pub fn phase() -> Self {
        Self { palette: Palette::Cyclic, ends: Some([-PI, PI]), ..Self::new("phase") }
    }

    /// The bar's scale for some `values`.
    pub(super) fn scale(&self, values: Vec<f64>) -> Axis {
        let knee = knee(&values, self.shows_background).filter(|_| self.ends.is_none());
        let mut values = self.ends.map_or(values, Vec::from);
        if self.palette == Palette::Diverging {
            // Rounding must not pass for a signal.
            values = values.into_iter().chain([1e-12]).flat_map(|value| [value, -value]).collect();
        }
        Axis { knee, in_pi: self.palette == Palette::Cyclic, ..Axis::around(values.into_iter(), false, 0.0) }
    }
}

/// Where a scale turns logarithmic, if a narrow peak would otherwise leave all the rest in one colour.
fn knee(values: &[f64], shows_background: bool) -> Option<f64> {
    let mut sizes: Vec<f64> =
        values.iter().map(|value| value.abs()).filter(|size| size.is_finite()).collect();
    sizes.sort_by(f64::total_cmp);
    let largest = *sizes.last()?;
    let (tenths, contrast) = if shows_background { (7, 12.0) } else { (9, 100.0) };
    let usual = sizes[sizes.len() * tenths / 10];
    (largest > contrast * usual && usual > 1e-12).then(|| 10.0_f64.powf(usual.log10().floor()))
}

pub fn shade(palette: Palette, scale: &Axis, value: f64) -> RGBColor {
    const UNKNOWN: RGBColor = RGBColor(215, 215, 215);
    if value.is_nan() {
        return UNKNOWN;
    }
    let fraction = scale.fraction(value.max(scale.ends[0])).min(1.0);
    let colour = match palette {
        Palette::Sequential => colorous::VIRIDIS.eval_continuous(fraction),
        Palette::Diverging => colorous::RED_BLUE.eval_continuous(1.0 - fraction),
        Palette::Cyclic => colorous::RAINBOW.eval_continuous((fraction + 0.35).fract()),
    };
    RGBColor(colour.r, colour.g, colour.b)
}

/// An SVG image of `values`, whose entry [i, j] covers the parallelogram from `corner` + i `across` + j `down`. An `opacity`
/// fades each pixel towards white.
pub fn image(
    palette: Palette,
    scale: &Axis,
    values: &Array2<f64>,
    opacity: Option<&Array2<f64>>,
    [corner, across, down]: [[f64; 2]; 3],
) -> Result<String, png::EncodingError> {
    let (width, height) = values.dim();
    let mut bytes = Vec::new();
    let pixels: Vec<u8> = values
        .t()
        .indexed_iter()
        .flat_map(|((j, i), &value)| {
            let (RGBColor(r, g, b), opacity) =
                (shade(palette, scale, value), opacity.map_or(1.0, |own| own[[i, j]]));
            [r, g, b].map(|level| (255.0 - opacity * f64::from(255 - level)).round() as u8)
        })
        .collect();
    let mut encoder = png::Encoder::new(&mut bytes, width as u32, height as u32);
    encoder.set_color(png::ColorType::Rgb);
    encoder.write_header()?.write_image_data(&pixels)?;
    let matrix = [across, down, corner]
        .as_flattened()
        .iter()
        .map(|entry| format!("{entry:.5}"))
        .collect::<Vec<_>>()
        .join(" ");
    Ok(format!(
        "<image width=\"{width}\" height=\"{height}\" transform=\"matrix({matrix})\" preserveAspectRatio=\"none\" \
         image-rendering=\"optimizeSpeed\" style=\"image-rendering:pixelated\" xlink:href=\"data:image/png;base64,{}\"/>\n",
        base64::engine::general_purpose::STANDARD.encode(bytes)
    ))
}
