//! The floors of docs/architecture.md: imports point to the ground, and never go round in a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use crate::support::repository;

/// From the ground up. A file may import from its own floor, and from those before it.
const FLOORS: &str = "vector defaults error limits launcher method numerics model formats operator eigensolver band electrostatics sweep mesh \
                      backend gauge observables continuum subspace mean_field run study plot report paper";

type Module = Vec<String>;

/// Each module's source, without its comments and its tests.
fn read_modules(folder: &Path, parent: &Module, sources: &mut BTreeMap<Module, String>) {
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let module = if name == "mod" { parent.clone() } else { [&parent[..], &[name.into()]].concat() };
        if ["cli", "lib", "tests"].contains(&name) {
            continue;
        } else if path.is_dir() {
            read_modules(&path, &module, sources);
        } else {
            let text = fs::read_to_string(&path).unwrap();
            let code = text.lines().take_while(|line| !line.ends_with("mod tests {"));
            sources.insert(module, code.filter(|line| !line.trim().starts_with("//")).collect());
        }
    }
}

/// The paths in some code, with each group `a::{b, c::d}` spelt out.
fn paths(code: &str) -> Vec<Module> {
    let mut found = Vec::new();
    let mut groups = Vec::<String>::new();
    let mut word = String::new();
    for letter in code.chars() {
        if letter.is_alphanumeric() || "_:".contains(letter) {
            word.push(letter);
            continue;
        }
        let path = groups.concat() + &word;
        if letter == '{' && word.ends_with("::") {
            groups.push(word.clone());
        } else if !word.is_empty() && path.contains("::") {
            found.push(path.split("::").map(String::from).collect());
        }
        if letter == '}' {
            groups.pop();
        }
        word.clear();
    }
    found
}

/// The modules that each module names.
fn imports() -> BTreeMap<Module, BTreeSet<Module>> {
    let mut sources = BTreeMap::new();
    read_modules(&repository("src"), &Vec::new(), &mut sources);
    let target = |own: &Module, path: Module| {
        let parents = path.iter().take_while(|part| *part == "super").count();
        let mut whole = match path[0].as_str() {
            "crate" => path[1..].to_vec(),
            "self" => [own, &path[1..]].concat(),
            _ => [&own[..own.len() - parents], &path[parents..]].concat(),
        };
        while !whole.is_empty() && !sources.contains_key(&whole) {
            whole.pop();
        }
        Some(whole).filter(|whole| whole != own)
    };
    let of_module = |(own, code): (&Module, &String)| {
        (own.clone(), paths(code).into_iter().filter_map(|path| target(own, path)).collect())
    };
    sources.iter().map(of_module).collect()
}

#[test]
fn imports_point_to_the_ground() {
    let floor = |module: &Module| {
        let found =
            FLOORS.split_whitespace().position(|floor| module.first().is_some_and(|top| top == floor));
        found.unwrap_or(usize::MAX)
    };
    let mut upwards = Vec::new();
    for (own, others) in imports() {
        assert!(floor(&own) < usize::MAX, "{own:?} is on no floor");
        let higher = others.iter().filter(|other| floor(other) > floor(&own));
        upwards.extend(higher.map(|other| format!("{} -> {}", own.join("/"), other.join("/"))));
    }
    assert!(upwards.is_empty(), "{upwards:#?}");
}

#[test]
fn no_file_imports_itself_by_way_of_others() {
    let imports = imports();
    assert!(imports.values().map(BTreeSet::len).sum::<usize>() > imports.len());
    let mut circular = Vec::new();
    for (own, others) in &imports {
        for other in others {
            let mut seen = BTreeSet::new();
            let mut waiting = vec![other];
            while let Some(next) = waiting.pop() {
                waiting
                    .extend(imports.get(next).into_iter().flatten().filter(|&further| seen.insert(further)));
            }
            if seen.contains(own) {
                circular.push(format!("{} -> {}", own.join("/"), other.join("/")));
            }
        }
    }
    assert!(circular.is_empty(), "{circular:#?}");
}

#[test]
fn the_manuals_map_of_the_paper_names_what_exists() {
    let page = fs::read_to_string(repository("docs/architecture.md")).unwrap();
    let map = page.split("## ").find(|section| section.starts_with("Where the paper")).unwrap();
    let rows: Vec<&str> = map.lines().filter(|line| line.starts_with('|')).skip(2).collect();
    assert!(rows.len() > 20);
    for row in rows {
        let mut quoted = row.split('`').skip(1).step_by(2);
        let source = fs::read_to_string(repository("src").join(quoted.next().unwrap())).expect(row);
        for name in quoted {
            assert!(["fn", "struct"].iter().any(|kind| source.contains(&format!("{kind} {name}"))), "{row}");
        }
    }
}
