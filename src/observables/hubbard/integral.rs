//! An integral (ab|cd) = Σ w_a*(r) w_b(r) V(r − r') w_c*(r') w_d(r'), and its channel.

use num_complex::Complex64;
use serde::Serialize;

use super::torus::{Torus, WannierIndex};

/// The four forms of the integral with some indices. The first two have its value, and the last two its conjugate.
pub fn forms([a, b, c, d]: [WannierIndex; 4]) -> [[WannierIndex; 4]; 4] {
    [[a, b, c, d], [c, d, a, b], [b, a, d, c], [d, c, b, a]]
}

/// What an integral does to two particles.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Channel {
    /// The on-site repulsion, (aa|aa).
    OnSite,
    /// The density–density interaction, (aa|bb).
    Density,
    /// The exchange, (ab|ba).
    Exchange,
    /// The hopping of a pair, (ab|ab).
    PairHopping,
    /// Density-assisted hopping, (aa|cd).
    AssistedHopping,
    /// Two hoppings at once, which is any other (ab|cd).
    TwoHoppings,
}

/// An integral (ab|cd), which stands for its translates too, and for (cd|ab) and the conjugates (ba|dc) and (dc|ba). The
/// interaction is the sum, over all integrals and over the cells that they are moved by, of
///
/// (`copies`/4) [(ab|cd) c†_a c†_c c_d c_b + its adjoint].
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Integral {
    /// The functions of a, b, c and d, counted from 0.
    pub functions: [usize; 4],
    /// The cells of a, b, c and d. The first is the home cell.
    pub cells: [[i32; 2]; 4],
    /// The integral's value, in the model's unit of energy.
    pub value: Complex64,
    /// What the integral does to two particles.
    pub channel: Channel,
    /// How many of the four forms differ by more than a translation: 1, 2 or 4.
    pub copies: u8,
}

/// The greatest magnitude in each [`Channel`].
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Channels {
    /// The largest on-site repulsion (aa|aa).
    pub on_site: f64,
    /// The largest density–density interaction (aa|bb).
    pub density: f64,
    /// The largest exchange (ab|ba).
    pub exchange: f64,
    /// The largest pair hopping (ab|ab).
    pub pair_hopping: f64,
    /// The largest density-assisted hopping (aa|cd).
    pub assisted_hopping: f64,
    /// The largest of all other integrals.
    pub two_hoppings: f64,
}

impl Channel {
    pub(crate) const ALL: [Self; 6] = [
        Self::OnSite,
        Self::Density,
        Self::Exchange,
        Self::PairHopping,
        Self::AssistedHopping,
        Self::TwoHoppings,
    ];

    pub(super) fn of(torus: &Torus, indices: [WannierIndex; 4]) -> Self {
        let [a, b, c, d] = indices.map(|(function, cell)| (function, torus.cells.site(cell)));
        match (a == b, c == d) {
            (true, true) if a == c => Self::OnSite,
            (true, true) => Self::Density,
            (true, false) | (false, true) => Self::AssistedHopping,
            _ if (a, b) == (d, c) => Self::Exchange,
            _ if (a, b) == (c, d) => Self::PairHopping,
            _ => Self::TwoHoppings,
        }
    }

    pub(crate) fn in_words(self) -> &'static str {
        match self {
            Self::OnSite => "on the site",
            Self::Density => "density",
            Self::Exchange => "exchange",
            Self::PairHopping => "pair hopping",
            Self::AssistedHopping => "assisted hopping",
            Self::TwoHoppings => "two hoppings",
        }
    }
}

impl Channels {
    pub(crate) fn of(mut self, channel: Channel) -> f64 {
        *self.entry(channel)
    }

    fn entry(&mut self, channel: Channel) -> &mut f64 {
        match channel {
            Channel::OnSite => &mut self.on_site,
            Channel::Density => &mut self.density,
            Channel::Exchange => &mut self.exchange,
            Channel::PairHopping => &mut self.pair_hopping,
            Channel::AssistedHopping => &mut self.assisted_hopping,
            Channel::TwoHoppings => &mut self.two_hoppings,
        }
    }

    pub(crate) fn among<'a>(integrals: impl Iterator<Item = &'a Integral>) -> Self {
        integrals.fold(Self::default(), |mut largest, integral| {
            let entry = largest.entry(integral.channel);
            *entry = entry.max(integral.value.norm());
            largest
        })
    }
}

impl Integral {
    pub(crate) fn indices(&self) -> [WannierIndex; 4] {
        [0, 1, 2, 3].map(|at| (self.functions[at], self.cells[at]))
    }
}
