//! What a study takes from the journal that it carries on with. Whatever its user has left to the defaults stays as the journal
//! has it, though a default may have changed since.

use serde::de::DeserializeOwned;
use serde_json::Value;

use super::Control;
use super::identity::{described, difference};
use super::journal::stored_study;
use crate::error::Result;
use crate::model::Model;

/// The identity of the study in a journal, or null.
pub struct Resumed(Value);

/// How a journal's study has read the files of its model.
#[derive(Clone, Copy, Default)]
pub struct Rereading {
    as_written: bool,
    diagonal: bool,
}

impl Control<'_> {
    pub(crate) fn resumed(&self) -> Result<Resumed> {
        let resumed = self.directory.filter(|directory| !directory.replaces());
        let own = resumed.and_then(|directory| stored_study(&directory.journal())).unwrap_or_default();
        let Some(cluster) = self.cluster.filter(|cluster| cluster.size() > 1) else {
            return Ok(Resumed(own));
        };
        let (mut studies, ending) = cluster.exchange(own, None);
        ending.map(|()| Resumed(studies.swap_remove(0)))
    }

    /// The first and the last band for a user who names none: those of the journal that is resumed, or else the
    /// [model's](Model::default_bands). In a cluster, every rank must call it.
    ///
    /// # Errors
    /// If another rank has failed.
    pub fn default_bands(&self, model: &Model) -> Result<[usize; 2]> {
        let resumed = self.resumed()?;
        let single = || resumed.option("band").map(|band| [band; 2]);
        Ok(resumed.option("band").or_else(single).unwrap_or(model.default_bands()))
    }
}

impl Resumed {
    pub fn option<T: DeserializeOwned>(&self, name: &str) -> Option<T> {
        T::deserialize(&self.0["options"][name]).ok()
    }

    /// The reading of a `model`'s files that gives the journal's model. If none does, the journal will say what differs.
    pub fn rereading(&self, model: &Model) -> Rereading {
        let all = [(false, false), (false, true), (true, false), (true, true)];
        let mut allowed = all
            .map(|(as_written, diagonal)| Rereading { as_written, diagonal })
            .into_iter()
            .filter(|own| !(self.0.is_null() || (own.diagonal && model.notes.is_position_chosen)));
        let fits = |own: &Rereading| {
            own.applied(model.clone())
                .is_ok_and(|read| difference(&self.0["model"], &described(&read), "").is_none())
        };
        allowed.find(fits).unwrap_or_default()
    }
}

impl Rereading {
    /// The `model` as the journal's study has read it, with a warning if that is not how it was given.
    pub fn applied(self, mut model: Model) -> Result<Model> {
        if self.as_written {
            model = model.as_written()?;
        }
        if self.diagonal {
            model = model.with_diagonal_position();
        }
        let flags = [(self.as_written, " --as-written"), (self.diagonal, " --position diagonal")];
        let flags: String = flags.into_iter().filter_map(|(is_on, flag)| is_on.then_some(flag)).collect();
        model.warnings.extend((!flags.is_empty()).then(|| {
            format!(
                "the journal's study has{flags}, and so has this one; --force starts again with the defaults"
            )
        }));
        Ok(model)
    }
}
