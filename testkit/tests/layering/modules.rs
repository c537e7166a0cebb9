//! Reads which module of a crate uses which other, from the paths in its source.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// The segments of a Rust path. A module's path starts with `crate`.
pub(crate) type Segments = Vec<String>;

#[derive(Default)]
struct Module {
    /// Every path that its code mentions, as it is written.
    paths: Vec<Segments>,
    /// The path behind each name that it imports or re-exports.
    imports: BTreeMap<String, Segments>,
}

/// The modules of one crate, without the code under `#[cfg(test)]`.
#[derive(Default)]
pub(crate) struct Crate(BTreeMap<Segments, Module>);

impl Crate {
    /// `root` is the crate's `lib.rs` or `main.rs`.
    pub(crate) fn read(root: &Path) -> Self {
        let mut this = Self::default();
        this.read_file(&["crate".into()], root, root.parent().unwrap());
        this
    }

    /// Each module with each path that it uses: one of this crate's modules, or an item of another
    /// crate. A re-exported item counts for the module that defines it.
    pub(crate) fn uses(&self) -> BTreeSet<(Segments, Segments)> {
        let mut uses = BTreeSet::new();
        for (name, module) in &self.0 {
            uses.extend(
                module.paths.iter().map(|path| (name.clone(), self.resolve(name, path, 0))),
            );
        }
        uses
    }

    fn resolve(&self, from: &[String], path: &[String], depth: u32) -> Segments {
        let mut module = from.to_vec();
        for (k, segment) in path.iter().enumerate() {
            let child = [&module[..], &path[k..=k]].concat();
            match segment.as_str() {
                "crate" => module.truncate(1),
                "super" => drop(module.pop()),
                "self" => {}
                _ if self.0.contains_key(&child) => module = child,
                // The depth stops an import that names itself, such as `use anyhow::anyhow`.
                _ => match self.0[&module].imports.get(segment).filter(|_| depth < 8) {
                    Some(import) => {
                        return self.resolve(
                            &module,
                            &[import, &path[k + 1..]].concat(),
                            depth + 1,
                        );
                    }
                    None if k == 0 => return path.to_vec(),
                    None => break,
                },
            }
        }
        module
    }

    fn read_file(&mut self, name: &[String], file: &Path, folder: &Path) {
        let source = fs::read_to_string(file).unwrap_or_else(|error| panic!("{file:?}: {error}"));
        self.read_tokens(name, source.parse().unwrap(), folder);
    }

    /// `folder` holds the files of the module's children.
    fn read_tokens(&mut self, name: &[String], tokens: TokenStream, folder: &Path) {
        self.0.entry(name.to_vec()).or_default();
        let tokens = Vec::from_iter(tokens);
        let mut rest = &tokens[..];
        while let Some(first) = rest.first() {
            let length = match rest {
                [hash, TokenTree::Group(attribute), ..]
                    if is(hash, "#") && attribute.to_string().replace(' ', "") == "[cfg(test)]" =>
                {
                    item_length(rest)
                }
                [keyword, child, body, ..] if is(keyword, "mod") => {
                    self.read_child(name, &child.to_string(), body, folder);
                    3
                }
                [TokenTree::Group(group), ..] => {
                    self.read_tokens(name, group.stream(), folder);
                    1
                }
                [keyword, ..] if is(keyword, "use") => {
                    let end = rest.iter().position(|token| is(token, ";")).unwrap_or(1);
                    self.0.get_mut(name).unwrap().read_use(&[], &rest[1..end]);
                    end
                }
                _ => {
                    let mut path = vec![first.to_string()];
                    while let Some([a, b, TokenTree::Ident(next)]) =
                        rest.get(3 * path.len() - 2..3 * path.len() + 1)
                        && is(a, ":")
                        && is(b, ":")
                    {
                        path.push(next.to_string());
                    }
                    let length = 3 * path.len() - 2;
                    self.0.get_mut(name).unwrap().paths.extend((length > 1).then_some(path));
                    length
                }
            };
            rest = &rest[length..];
        }
    }

    fn read_child(&mut self, parent: &[String], child: &str, body: &TokenTree, folder: &Path) {
        let (name, folder) = ([parent, &[child.to_owned()]].concat(), folder.join(child));
        match body {
            TokenTree::Group(inline) => self.read_tokens(&name, inline.stream(), &folder),
            _ if folder.join("mod.rs").exists() => {
                self.read_file(&name, &folder.join("mod.rs"), &folder);
            }
            _ => self.read_file(&name, &folder.with_extension("rs"), &folder),
        }
    }
}

impl Module {
    /// Reads what follows `use`, such as `a::{b, c::d as e}`.
    fn read_use(&mut self, prefix: &[String], tokens: &[TokenTree]) {
        for tree in tokens.split(|token| is(token, ",")).filter(|tree| !tree.is_empty()) {
            let names = tree.iter().filter(|token| matches!(token, TokenTree::Ident(_)));
            let names = names.map(TokenTree::to_string).filter(|name| name != "self");
            let written = Vec::from_iter(prefix.iter().cloned().chain(names));
            let path = written.split(|name| name == "as").next().unwrap();
            if let Some(TokenTree::Group(list)) = tree.last() {
                self.read_use(path, &Vec::from_iter(list.stream()));
            } else if let Some(name) = written.last() {
                self.imports.insert(name.clone(), path.to_vec());
                self.paths.push(path.to_vec());
            }
        }
    }
}

fn is(token: &TokenTree, text: &str) -> bool {
    match token {
        TokenTree::Ident(name) => name == text,
        TokenTree::Punct(mark) => text.starts_with(mark.as_char()),
        _ => false,
    }
}

/// The number of tokens up to the end of the first item, which is a `;` or a block.
fn item_length(tokens: &[TokenTree]) -> usize {
    let ends_item = |token: &TokenTree| match token {
        TokenTree::Group(group) => group.delimiter() == Delimiter::Brace,
        _ => is(token, ";"),
    };
    tokens.iter().position(ends_item).map_or(tokens.len(), |end| end + 1)
}
