//! Where to put the shift σ next, in the search for one eigenvalue of one matrix.
//!
//! Inverse iteration finds the eigenvalue that is nearest to σ, among those not yet found. The count below σ tells whether
//! that is the wanted one. If it may be, σ follows the Rayleigh quotient, and otherwise it bisects.

/// The least distance from σ to an eigenvalue. Rounding in the factors could spoil the count for a smaller one.
pub const CLEARANCE: f64 = 2e-10;

/// A normalised vector's Rayleigh quotient, and the length of its residual.
#[derive(Clone, Copy)]
pub struct Estimate {
    pub value: f64,
    pub residual: f64,
}

#[derive(Clone, Copy)]
pub struct Search {
    /// The wanted eigenvalue's index.
    index: usize,
    /// The eigenvalues from this index up to the wanted one have been found, and are projected out.
    first: usize,
    /// Bounds between which the wanted eigenvalue lies.
    bracket: [f64; 2],
    shift: f64,
    /// The number of eigenvalues below the shift.
    count: usize,
    rounds: usize,
    /// The [`CLEARANCE`], or more once the counts have proved less exact than that, as they are beside a multiple eigenvalue.
    clearance: f64,
    /// The residual of a converged vector. The eigenvalues that matter are of order one.
    accuracy: f64,
}

impl Search {
    /// Starts the search for an eigenvalue that is no less than `lowest`.
    pub fn new(first: usize, index: usize, lowest: f64, accuracy: f64) -> Self {
        Self {
            index,
            first,
            bracket: [lowest - CLEARANCE, f64::INFINITY],
            shift: 0.0,
            count: 0,
            rounds: 0,
            clearance: CLEARANCE,
            accuracy,
        }
    }

    /// Takes the `count` of eigenvalues below a `shift`.
    pub fn note(&mut self, shift: f64, count: usize) {
        if !self.is_pinned() {
            self.bracket[usize::from(count > self.index)] = shift;
        } else if self.rounds.is_multiple_of(4) {
            self.clearance = (10.0 * self.clearance).min(1000.0 * CLEARANCE);
        }
        self.shift = shift;
        self.count = count;
        self.rounds += 1;
    }

    /// Whether the counts have told all that they can. None can part eigenvalues that are equal.
    fn is_pinned(&self) -> bool {
        self.bracket[1] - self.bracket[0] < 8.0 * CLEARANCE
    }

    pub fn allows(&self, value: f64) -> bool {
        self.bracket[0] - 4.0 * self.clearance < value && value < self.bracket[1] + 4.0 * self.clearance
    }

    /// Whether the eigenvalue that is nearest to the shift, if it is at `value`, is the wanted one.
    pub fn confirms(&self, value: f64) -> bool {
        let by_count = if value < self.shift {
            self.count == self.index + 1
        } else {
            (self.first..=self.index).contains(&self.count)
        };
        self.allows(value) && (by_count || self.is_pinned())
    }

    pub fn is_done(&self, Estimate { value, residual }: Estimate, is_corrected: bool) -> bool {
        // Eigenvalues within the clearance stay mixed, which no sum over both can tell.
        let is_near = self.is_pinned() || (value - self.shift).abs() < 4.0 * CLEARANCE;
        let is_in_cluster = is_corrected && is_near && residual < 4.0 * self.clearance;
        self.confirms(value) && (residual < self.accuracy * (1.0 + value.abs()) || is_in_cluster)
    }

    /// The next shift. `estimate` comes from the last round's vector, or of a neighbouring matrix's eigenvector before the
    /// first.
    pub fn next_shift(&self, estimate: Option<Estimate>) -> f64 {
        let [low, high] = self.bracket;
        if self.is_pinned() {
            // A multiple eigenvalue can make an early pivot vanish, so the shift backs off, by various distances.
            return low - self.clearance * 10.0_f64.powi(1 + self.rounds as i32 % 4);
        }
        let followed = estimate.and_then(|estimate| self.beside(estimate));
        followed.filter(|shift| low < *shift && *shift < high).unwrap_or_else(|| {
            // Without a second end, the steps outwards grow.
            let step = 0.25 * 2.0_f64.powi(self.rounds as i32);
            match (low.is_finite(), high.is_finite()) {
                (true, true) => 0.5 * (low + high),
                (true, false) => low + step,
                (false, true) => high - step,
                (false, false) => 0.0,
            }
        })
    }

    /// The shift beside an estimate, if that deserves one.
    fn beside(&self, Estimate { value, residual }: Estimate) -> Option<f64> {
        // Quotients can wander, so every fourth round bisects until one has settled.
        let is_settled = residual < 1e-4;
        if self.rounds == 0 {
            Some(value)
        } else if self.confirms(value) && (is_settled || !self.rounds.is_multiple_of(4)) {
            Some(value + CLEARANCE.copysign(self.shift - value))
        } else {
            // Another eigenvalue may be in the way, so look from the other side.
            let side = if self.count > self.index { -1.0 } else { 1.0 };
            is_settled.then_some(value + side * (residual + CLEARANCE))
        }
    }
}
