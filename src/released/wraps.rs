//! A wrapper reports as the result that it wraps.

/// For a result whose field `whole` is that of the study.
macro_rules! wraps {
    ($result:ty) => {
        impl $crate::report::Report for $result {
            fn check(&self) -> $crate::error::Result<()> {
                $crate::report::Report::check(&self.whole)
            }

            fn warnings_of_files(&self) -> Vec<String> {
                $crate::report::Report::warnings_of_files(&self.whole)
            }

            fn settle_for(&mut self, enough: f64) {
                $crate::report::Report::settle_for(&mut self.whole, enough);
                self.provenance.warnings.clone_from(&self.whole.provenance.warnings);
            }
        }

        impl $crate::report::sealed::Contents for $result {
            fn provenance(&self) -> Option<&$crate::study::provenance::Origin> {
                Some(&self.provenance)
            }

            fn write_files(
                &self,
                staging: &mut $crate::report::staging::Staging,
            ) -> $crate::error::Result<()> {
                self.whole.write_files(staging)
            }

            fn figures(&self) -> $crate::error::Result<Vec<$crate::plot::Figure>> {
                self.whole.figures()
            }
        }

        impl std::fmt::Display for $result {
            fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                self.whole.fmt(f)
            }
        }

        impl serde::Serialize for $result {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
                self.whole.serialize(serializer)
            }
        }
    };
}

pub(super) use wraps;
