//! Reads a text, and the files that it consults, into a database.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::texts::Text;
use super::{Clause, Database, Written};
use crate::error::Result;
use crate::program::syntax::{Parser, Sentence, error_at};
use crate::program::term::{Node, Term};

const LIBRARY: &str = include_str!("library.pl");

/// The file that a program is from, and how to read the text of another.
#[derive(Clone, Copy)]
pub(crate) struct File<'a> {
    pub(crate) path: &'a Path,
    pub(crate) read: fn(&Path) -> Result<String>,
}

pub(in crate::program) fn load(text: &str, file: Option<File>) -> Result<Database> {
    let seen = file.and_then(|file| file.path.canonicalize().ok()).into_iter().collect();
    let mut loader = Loader { database: Database::default(), seen, consulted: Vec::new() };
    loader.database.sources.add(text, file.map(|file| file.path));
    let mut next = 0;
    while let Some(Text { start, text, path }) = loader.database.sources.0.get(next).cloned() {
        loader.read(&text, Some(start), path.as_deref()).map_err(|error| error.in_file(path.as_deref()))?;
        for (path, file) in loader.consulted.drain(..).zip(file.iter().cycle()) {
            loader.database.sources.add(&(file.read)(&path)?, Some(&path));
        }
        next += 1;
    }
    loader.database.apply_negated_heads(0);
    loader.read(LIBRARY, None, None)?;
    Ok(loader.database)
}

struct Loader {
    database: Database,
    /// The files that have been read or will be, so that each is read once.
    seen: FxHashSet<PathBuf>,
    /// The files that the current text consults, and that have yet to be read.
    consulted: Vec<PathBuf>,
}

impl Loader {
    /// Parses a text, and adds its clauses and directives. `start` is the text's offset among the program's
    /// sources, or `None` for the built-in library.
    fn read(&mut self, text: &str, start: Option<usize>, path: Option<&Path>) -> Result<()> {
        let mut parser = Parser::new(text);
        while let Some(sentence) = parser.clause(self.database.terms_mut())? {
            let outcome = match self.database.terms.parts(sentence.term) {
                Some((":-" | "?-", &[directive])) => self.directive(directive, path),
                Some((":-", &[heads, body])) => self.clause(&sentence, heads, Some(body), start),
                _ => self.clause(&sentence, sentence.term, None, start),
            };
            outcome.map_err(|message| error_at(text, sentence.offset, message))?;
        }
        Ok(())
    }

    fn clause(
        &mut self,
        sentence: &Sentence,
        head: Term,
        body: Option<Term>,
        start: Option<usize>,
    ) -> Result<(), String> {
        let variables = sentence.variables.len();
        let written = start.filter(|_| body.is_some() || variables > 0).map(|start| {
            let offsets = sentence.offsets.iter().filter(|_| body.is_some());
            Arc::new(Written {
                offsets: offsets.map(|&(term, offset)| (term, start + offset)).collect(),
                names: sentence.variables.iter().map(|&name| name.into()).collect(),
                opens_tensors: sentence.opens_tensors(&self.database.terms),
            })
        });
        let offset = start.map(|start| start + sentence.offset);
        self.database
            .add(Clause { head, body, variables, annotation: None, offset, written }, start.is_none())
    }

    fn directive(&mut self, directive: Term, path: Option<&Path>) -> Result<(), String> {
        let terms = self.database.terms.clone();
        let mut pending = vec![directive];
        while let Some(directive) = pending.pop() {
            let files = match terms.parts(directive) {
                Some((",", &[first, second])) => {
                    pending.extend([second, first]);
                    continue;
                }
                Some(("table" | "discontiguous", [_])) => continue,
                Some(("unknown", &[mode])) => {
                    self.database.unknown_fails = match terms.parts(mode) {
                        Some((mode @ ("fail" | "error"), [])) => mode == "fail",
                        _ => return Err("`unknown` takes `fail` or `error`".into()),
                    };
                    continue;
                }
                Some(("consult" | "use_module", &[files])) => files,
                Some(("use_module", &[library, _]))
                    if matches!(terms.parts(library), Some(("library", _))) =>
                {
                    library
                }
                Some((".", _)) => directive,
                Some(("use_module" | "module" | "load_external", _)) => {
                    let directive = terms.brief(directive);
                    return Err(format!(
                        "`{directive}` is not supported: there are no modules or Python calls"
                    ));
                }
                _ => return Err(format!("the directive `{}` is not supported", terms.brief(directive))),
            };
            for file in terms.items(files).unwrap_or_else(|| vec![files]) {
                self.consult(file, path)?;
            }
        }
        Ok(())
    }

    /// Queues a consulted file to be read once. Its path is relative to `from`, the file that names it.
    fn consult(&mut self, file: Term, from: Option<&Path>) -> Result<(), String> {
        let terms = &self.database.terms;
        let name = match (terms.node(file), terms.parts(file)) {
            (Node::Atom(name) | Node::String(name), _) => name,
            (_, Some(("library", &[name]))) => {
                return match terms.parts(name) {
                    Some(("lists" | "lists.pl" | "apply" | "apply.pl" | "yall", [])) => Ok(()),
                    _ => Err(format!(
                        "`{}` is not supported: the libraries are `lists` and `apply`",
                        terms.brief(file)
                    )),
                };
            }
            _ => {
                return Err(format!(
                    "`{}` is not the name of a file: put a path in quotes",
                    terms.brief(file)
                ));
            }
        };
        if name.ends_with(".py") {
            return Err(format!("`{name}` cannot be loaded: Python calls are not supported"));
        }
        let from =
            from.ok_or_else(|| format!("only a program that was read from a file can consult `{name}`"))?;
        let paths =
            [name.to_owned(), format!("{name}.pl")].map(|name| from.parent().unwrap_or(from).join(name));
        let Some(path) = paths.iter().find(|path| path.is_file()) else {
            return Err(format!(
                "cannot consult `{name}`: there is no file {}, with or without `.pl`",
                paths[0].display()
            ));
        };
        if self.seen.insert(path.canonicalize().unwrap_or_else(|_| path.clone())) {
            self.consulted.push(path.clone());
        }
        Ok(())
    }
}
