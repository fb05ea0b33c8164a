//! No modules of `src/` import each other in a circle, neither files within a folder nor folders.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

type Module = Vec<String>;

/// Each file's module and its text, without comments and tests.
fn read_folder(folder: &Path, module: &[String], sources: &mut BTreeMap<Module, String>) {
    for entry in folder.read_dir().unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        let own = [module, &[name.into()]].concat();
        if path.is_dir() {
            read_folder(&path, &own, sources);
        } else if !["tests", "testing", "fuzz", "lib", "main"].contains(&name) {
            let text = std::fs::read_to_string(&path).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
            let lines = code.lines().filter(|line| !line.trim().starts_with("//"));
            let own = if name == "mod" { module.into() } else { own };
            sources.insert(own, Vec::from_iter(lines).join(" "));
        }
    }
}

/// Adds the paths of the tree that `text` starts with, such as `a::{b, c::D}`, and returns what follows it.
fn expand<'t>(mut path: Module, text: &'t str, paths: &mut Vec<Module>) -> &'t str {
    let text = text.trim_start();
    if let Some(mut rest) = text.strip_prefix('{') {
        loop {
            rest = expand(path.clone(), rest, paths);
            let end = rest.find([',', '}']).unwrap();
            if rest[end..].starts_with('}') {
                return &rest[end + 1..];
            }
            rest = &rest[end + 1..];
        }
    }
    let end = text.find(|letter: char| !letter.is_alphanumeric() && letter != '_');
    let (name, rest) = text.split_at(end.unwrap_or(text.len()));
    match name {
        "crate" => path.clear(),
        "super" => drop(path.pop()),
        _ => path.push(name.into()),
    }
    match rest.strip_prefix("::") {
        Some(rest) => expand(path, rest, paths),
        None => {
            paths.push(path);
            rest
        }
    }
}

#[test]
fn imports_run_one_way() {
    let mut sources = BTreeMap::new();
    read_folder(
        &Path::new(env!("CARGO_MANIFEST_DIR")).join("src"),
        &[],
        &mut sources,
    );
    // An import counts between the two siblings where its ends part ways.
    let mut imports = BTreeSet::new();
    for (module, code) in &sources {
        let mut paths = Vec::new();
        for (at, _) in code
            .match_indices("crate::")
            .chain(code.match_indices("super::"))
        {
            if !code[..at].ends_with("::") {
                expand(module.clone(), &code[at..], &mut paths);
            }
        }
        for path in paths {
            let parting = module.iter().zip(&path).position(|(a, b)| a != b);
            imports.extend(parting.map(|at| (module[..=at].join("/"), path[..=at].join("/"))));
        }
    }
    assert!(imports.contains(&("align/driver".into(), "align/policy".into())));
    assert!(imports.contains(&("select".into(), "verify".into())));
    // What is left after taking away every end of a chain lies on a circle.
    loop {
        let before = imports.clone();
        imports.retain(|(from, to)| {
            before.iter().any(|other| other.0 == *to) && before.iter().any(|other| other.1 == *from)
        });
        if imports == before {
            break;
        }
    }
    assert!(imports.is_empty(), "{imports:#?}");
}
