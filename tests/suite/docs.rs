//! The commands in the README and the manual run, and print what is shown.

use std::fs;
use std::path::Path;

use crate::support::*;

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for path in fs::read_dir(from).unwrap().map(|entry| entry.unwrap().path()) {
        let target = to.join(path.file_name().unwrap());
        if path.is_dir() { copy(&path, &target) } else { fs::copy(&path, target).map(drop).unwrap() }
    }
}

/// The fenced blocks of a page in one language.
fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    page.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

/// In a `console` block, a line after `$ ` is a command, and each line that follows starts a line of its
/// output, up to any `…`. A `toml` block that opens with `# NAME` is saved under that name first.
#[test]
fn every_console_block_prints_what_it_shows() {
    let pages = fs::read_dir(repository("docs")).unwrap().map(|entry| entry.unwrap().path());
    let mut commands = 0;
    for path in
        pages.filter(|path| path.extension().is_some_and(|e| e == "md")).chain([repository("README.md")])
    {
        let page = fs::read_to_string(&path).unwrap();
        let scratch = tempfile::tempdir().unwrap();
        copy(&repository("examples"), &scratch.path().join("examples"));
        for block in blocks(&page, "toml") {
            if let Some(name) = block.lines().next().unwrap().strip_prefix("# ") {
                fs::write(scratch.path().join(name), block).unwrap();
            }
        }
        for session in blocks(&page, "console").flat_map(|block| block.split("$ ").skip(1)) {
            let (line, shown) = session.split_once('\n').unwrap();
            let arguments =
                line.strip_prefix("chernier ").or(line.strip_prefix("cargo run --release -- ")).unwrap();
            let output = run_in(scratch.path(), arguments);
            let printed = String::from_utf8([output.stderr, output.stdout].concat()).unwrap();
            assert_eq!(output.status.success(), !shown.contains("error:"), "{line}\n{printed}");
            for expected in shown.lines().map(|line| line.split('…').next().unwrap()) {
                assert!(
                    printed.lines().any(|line| line.starts_with(expected)),
                    "{path:?}: no '{expected}' in\n{printed}"
                );
            }
            commands += 1;
        }
    }
    assert!(commands > 0);
}
