//! No crate has files that import each other in a cycle, and no layer imports from one above it.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use petgraph::algo::tarjan_scc;
use petgraph::graph::{DiGraph, NodeIndex};

/// A path below a crate's root.
type ModulePath = Vec<String>;

/// The source of each module, without comments and unit tests.
struct Crate(BTreeMap<ModulePath, String>);

impl Crate {
    fn read(root_file: &Path) -> Self {
        let mut sources = Self(BTreeMap::new());
        sources.read_module(root_file, root_file.parent().unwrap(), Vec::new());
        sources
    }

    fn read_module(&mut self, file: &Path, directory: &Path, module: ModulePath) {
        let text = fs::read_to_string(file).unwrap();
        let lines = text.split("#[cfg(test)]").next().unwrap().lines();
        let code = Vec::from_iter(lines.map(|line| line.split("//").next().unwrap())).join("\n");
        for child in list_children(&code) {
            let path = directory.join(&child);
            let file =
                [path.with_extension("rs"), path.join("mod.rs")].into_iter().find(|it| it.exists());
            self.read_module(&file.unwrap(), &path, [&module[..], &[child]].concat());
        }
        self.0.insert(module, code);
    }

    /// Returns the module that defines the item which `module` calls `path`, if it is in this crate.
    fn resolve(&self, module: &ModulePath, path: &str) -> Option<ModulePath> {
        let mut target = module.clone();
        for (index, segment) in path.split("::").enumerate() {
            let child = [&target[..], &[segment.into()]].concat();
            match segment {
                "crate" => target.clear(),
                "super" => _ = target.pop(),
                "self" => {}
                _ if self.0.contains_key(&child) => target = child,
                _ if index == 0 => return None,
                _ => {
                    let mut imports = list_use_paths(&self.0[&target]).into_iter().map(|it| it.1);
                    return match imports.find(|it| it.ends_with(&format!("::{segment}"))) {
                        Some(import) => self.resolve(&target, &import),
                        None => Some(target),
                    };
                }
            }
        }
        Some(target)
    }

    /// Returns each module with each other one that it uses. A re-export is not a use.
    fn list_imports(&self) -> BTreeSet<(ModulePath, ModulePath)> {
        let mut imports = BTreeSet::new();
        for (module, code) in &self.0 {
            let used = list_use_paths(code).into_iter().filter(|it| !it.0).map(|it| it.1);
            let statements = code.split(';').filter(|it| parse_use(it).is_none());
            let words = statements
                .flat_map(|it| it.split(|it: char| !(it.is_alphanumeric() || "_:".contains(it))));
            for path in used.chain(words.filter(|it| it.contains("::")).map(String::from)) {
                let target = self.resolve(module, &path).filter(|target| target != module);
                imports.extend(target.map(|target| (module.clone(), target)));
            }
        }
        imports
    }

    fn list_cycles(&self) -> Vec<String> {
        let mut graph = DiGraph::<_, ()>::new();
        let nodes =
            BTreeMap::from_iter(self.0.keys().map(|it| (it, graph.add_node(it.join("::")))));
        for (from, to) in self.list_imports() {
            graph.add_edge(nodes[&from], nodes[&to], ());
        }
        let components = tarjan_scc(&graph).into_iter().filter(|it| it.len() > 1);
        let list_names = |nodes: Vec<NodeIndex>| {
            Vec::from_iter(BTreeSet::from_iter(nodes.into_iter().map(|it| graph[it].clone())))
        };
        components.map(|it| list_names(it).join(", ")).collect()
    }

    /// The layers are the children of `parent`, which declares them from the lowest up.
    fn list_upward_imports(&self, parent: &[String]) -> Vec<String> {
        let layers = list_children(&self.0[parent]);
        let get_height = |module: &ModulePath| {
            let layer = module.strip_prefix(parent)?.first()?;
            layers.iter().position(|it| it == layer)
        };
        let mut imports = self.list_imports();
        imports.retain(|(from, to)| {
            get_height(from).zip(get_height(to)).is_some_and(|(from, to)| from < to)
        });
        imports
            .iter()
            .map(|(from, to)| format!("{} imports {}", from.join("::"), to.join("::")))
            .collect()
    }
}

fn list_children(code: &str) -> Vec<String> {
    code.lines()
        .filter_map(|line| Some(line.split_once("mod ")?.1.strip_suffix(';')?.into()))
        .collect()
}

/// Returns whether `statement` is a re-export, and its use tree.
fn parse_use(statement: &str) -> Option<(bool, &str)> {
    let (start, tree) = statement.rsplit_once("use ")?;
    let visibility = start.rsplit('\n').next().unwrap().trim();
    (visibility.is_empty() || visibility.starts_with("pub"))
        .then_some((!visibility.is_empty(), tree))
}

/// Returns each path that `code` imports, with whether it is re-exported. Use trees are not nested.
fn list_use_paths(code: &str) -> Vec<(bool, String)> {
    let mut paths = Vec::new();
    for (is_public, tree) in code.split(';').filter_map(parse_use) {
        let (prefix, items) = tree.split_once('{').unwrap_or(("", tree));
        for item in items.split([',', '}']).filter_map(|item| item.split_whitespace().next()) {
            paths.push((is_public, format!("{prefix}{item}")));
        }
    }
    paths
}

fn get_workspace() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

#[test]
fn no_crate_has_an_import_cycle() {
    let directories = fs::read_dir(get_workspace()).unwrap().map(|entry| entry.unwrap().path());
    let mut root_files =
        Vec::from_iter(directories.flat_map(|it| [it.join("src/lib.rs"), it.join("src/main.rs")]));
    root_files.retain(|file| file.exists());
    assert!(root_files.len() >= 18, "{root_files:?}");
    let mut cycles =
        Vec::from_iter(root_files.iter().map(|file| (file, Crate::read(file).list_cycles())));
    cycles.retain(|(_, cycles)| !cycles.is_empty());
    assert!(cycles.is_empty(), "{cycles:#?}");
}

#[test]
fn no_layer_imports_from_above() {
    for (root_file, parent) in [
        ("ospf-proto/src/lib.rs", None),
        ("rip/src/lib.rs", None),
        ("ldp/src/lib.rs", None),
        ("routing-instance/src/lib.rs", None),
        ("ospfd/src/main.rs", Some("daemon".to_string())),
    ] {
        let sources = Crate::read(&get_workspace().join(root_file));
        assert_eq!(sources.list_upward_imports(parent.as_slice()), [""; 0], "{root_file}");
    }
}

#[test]
fn planted_imports_are_found() {
    let plant = |line: &str| {
        let mut sources = Crate::read(&get_workspace().join("ospf-proto/src/lib.rs"));
        sources.0.get_mut(&vec!["neighbor".into(), "request".into()]).unwrap().insert_str(0, line);
        sources
    };
    for line in
        ["use crate::router::Router;", "use crate::{Event, Router};", "type A = crate::Router;"]
    {
        assert_eq!(
            plant(line).list_upward_imports(&[]),
            ["neighbor::request imports router::turn"]
        );
    }
    for line in ["use super::Neighbor;", "use super::data::Neighbor;"] {
        assert!(plant(line).list_cycles()[0].contains("neighbor::data, neighbor::request"));
    }
}
