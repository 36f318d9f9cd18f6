//! Reads a text into a database of clauses.

use std::path::Path;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::annotation::Declarations;
use super::builtins;
use super::database::{Clause, Database, Predicate};
use super::syntax::{Parser, Sentence, error_at};
use super::term::{Signature, Term, Terms};
use crate::error::Result;

const LIBRARY: &str = include_str!("library.pl");

pub(super) fn load(text: &str, path: Option<&Path>) -> Result<Database> {
    let mut loader = Loader::default();
    loader.read(text)?;
    loader.apply_negated_heads();
    loader.overridden = Some(loader.predicates.keys().copied().collect());
    loader.read(LIBRARY)?;
    let Loader { terms, clauses, predicates, declarations, .. } = loader;
    let (text, path) = (text.to_owned(), path.map(Path::to_owned));
    Ok(Database { text, path, terms: Arc::new(terms), clauses, predicates, declarations })
}

#[derive(Default)]
struct Loader {
    terms: Terms,
    clauses: Vec<Clause>,
    predicates: FxHashMap<Signature, Predicate>,
    declarations: Declarations,
    /// For each predicate with negated heads, the name under which those clauses are kept.
    negated: FxHashMap<Signature, Term>,
    /// While the library is read: the predicates that the program has defined.
    overridden: Option<FxHashSet<Signature>>,
}

impl Loader {
    fn read(&mut self, text: &str) -> Result<()> {
        let mut parser = Parser::new(text);
        while let Some(sentence) = parser.clause(&mut self.terms)? {
            let outcome = match self.terms.parts(sentence.term) {
                Some((":-" | "?-", &[directive])) => self.directive(directive),
                Some((":-", &[heads, body])) => self.clause(&sentence, heads, Some(body)),
                _ => self.clause(&sentence, sentence.term, None),
            };
            outcome.map_err(|message| error_at(text, sentence.offset, message))?;
        }
        Ok(())
    }

    fn directive(&self, directive: Term) -> Result<(), String> {
        let is_built_in = |module| match self.terms.parts(module) {
            Some(("library", &[name])) => matches!(self.terms.parts(name), Some(("lists" | "apply", []))),
            _ => false,
        };
        match self.terms.parts(directive) {
            Some(("use_module", &[module])) if is_built_in(module) => Ok(()),
            Some(("table" | "discontiguous", [_])) => Ok(()),
            Some(("use_module" | "module" | "load_external" | "consult" | ".", _)) => Err(format!(
                "`{}` is not supported: there are no modules, other files or Python calls, only \
                 `use_module(library(lists))` and `use_module(library(apply))`",
                self.terms.brief(directive)
            )),
            _ => Err(format!("the directive `{}` is not supported", self.terms.brief(directive))),
        }
    }

    fn clause(&mut self, sentence: &Sentence, heads: Term, body: Option<Term>) -> Result<(), String> {
        let (labels, heads) = split_heads(&self.terms, heads)?;
        let annotation = match labels[..] {
            [] => None,
            _ => Some(self.declarations.annotate(&mut self.terms, &labels, &heads, body)?),
        };
        let offset = self.overridden.is_none().then_some(sentence.offset);
        let offsets: Arc<[_]> = body.and(offset).map_or_else(Arc::default, |_| sentence.offsets[..].into());
        for (position, &head) in heads.iter().enumerate() {
            let (head, signature) = self.head(head)?;
            if self.overridden.as_ref().is_some_and(|own| own.contains(&signature)) {
                continue;
            }
            self.predicates.entry(signature).or_default().add(&self.terms, head, self.clauses.len());
            self.clauses.push(Clause {
                head,
                body,
                variables: sentence.variables.len(),
                annotation: annotation.map(|annotation| (annotation, position)),
                offset,
                offsets: offsets.clone(),
            });
        }
        Ok(())
    }

    /// Checks a head, and renames it if it is negated.
    fn head(&mut self, written: Term) -> Result<(Term, Signature), String> {
        let head = self.terms.negated(written).unwrap_or(written);
        let (Some(signature), Some((name, arguments))) = (self.terms.signature(head), self.terms.parts(head))
        else {
            return Err("the head of a clause must be an atom or a compound term".into());
        };
        match (name, arguments.len()) {
            ("-->", 2) => return Err("grammar rules (`-->`) are not supported".into()),
            ("~", 2) => return Err("distributional clauses (`~`) are not supported".into()),
            (",", 2) => return Err("a head cannot be a conjunction: is a comma meant as a full stop?".into()),
            (":" | "->", 2) | ("!", 0) => return Err(builtins::missing(name, arguments.len())),
            (".", 2) => return Err("a list cannot be a clause".into()),
            (name, arity) if builtins::find(name, arity).is_some() => {
                return Err(format!("`{name}/{arity}` is built in, and cannot be redefined"));
            }
            _ if head == written => return Ok((head, signature)),
            _ => {}
        }
        let (name, arguments) = (format!("\\+{name}"), arguments.to_vec());
        let name = self.terms.atom(&name);
        self.negated.insert(signature, name);
        self.predicates.entry(signature).or_default();
        Ok((self.terms.apply(name, &arguments), (name, arguments.len())))
    }

    /// An atom holds if a clause derives it and no clause derives its negation (Meert and Vennekens,
    /// "Inhibited Effects in CP-logic", 2014).
    fn apply_negated_heads(&mut self) {
        for (signature, &name) in &self.negated {
            for &clause in &self.predicates[signature].clauses {
                let clause = &mut self.clauses[clause];
                let arguments = self.terms.arguments(clause.head).to_vec();
                let inhibited = self.terms.apply(name, &arguments);
                let guard = self.terms.compound("\\+", &[inhibited]);
                clause.body =
                    Some(clause.body.map_or(guard, |body| self.terms.compound(",", &[body, guard])));
            }
        }
    }
}

/// The probabilities, if there are any, and the atoms of `p1::h1; p2::h2; ...`.
fn split_heads(terms: &Terms, disjunction: Term) -> Result<(Vec<Term>, Vec<Term>), String> {
    let (mut labels, mut heads, mut pending) = (Vec::new(), Vec::new(), vec![disjunction]);
    while let Some(term) = pending.pop() {
        match terms.parts(term) {
            Some((";", &[left, right])) => pending.extend([right, left]),
            Some(("::", &[label, head])) => {
                labels.push(label);
                heads.push(head);
            }
            _ => heads.push(term),
        }
    }
    if heads.len() > 1 && labels.len() < heads.len() {
        return Err("each head of a disjunction needs a probability, as in `0.3::a; 0.7::b`".into());
    }
    Ok((labels, heads))
}
