//! The models that are known by name.

use std::path::Path;

pub const HOFSTADTER: &str = "hofstadter";

/// The name and the text of each built-in model that has a model file.
pub const FILES: [(&str, &str); 9] = [
    ("qwz", include_str!("../../models/qwz.toml")),
    ("haldane", include_str!("../../models/haldane.toml")),
    ("kagome", include_str!("../../models/kagome.toml")),
    ("kane_mele", include_str!("../../models/kane_mele.toml")),
    ("tmote2", include_str!("../../models/tmote2.toml")),
    ("twse2", include_str!("../../models/twse2.toml")),
    ("tbg", include_str!("../../models/tbg.toml")),
    ("tdbg", include_str!("../../models/tdbg.toml")),
    ("pentalayer", include_str!("../../models/pentalayer.toml")),
];

pub fn names() -> impl Iterator<Item = &'static str> {
    FILES.into_iter().map(|(name, _)| name).chain([HOFSTADTER])
}

pub fn is_built_in(source: &Path) -> bool {
    names().any(|name| source == Path::new(name))
}
