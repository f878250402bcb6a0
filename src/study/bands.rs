//! The one way in which the options of every study choose its bands.

/// Gives `bands` and `set_bands` to options that have the fields `band` and `last_band`.
macro_rules! chooses_bands {
    ($options:ty) => {
        impl $options {
            /// The first and the last band, counted from 1.
            pub fn bands(&self) -> [usize; 2] {
                [self.band, self.last_band.unwrap_or(self.band)]
            }

            /// Chooses the first and the last band. If they differ, the bands from one to the other are a group, and may
            /// cross among themselves.
            pub fn set_bands(&mut self, [first, last]: [usize; 2]) {
                self.band = first;
                self.last_band = (last != first).then_some(last);
            }
        }
    };
}

pub(super) use chooses_bands;
