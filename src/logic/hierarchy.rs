//! Class hierarchies: trees and DAGs.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Formula, Variable, Variables, at_most};
use crate::error::{Error, Result};

/// A class hierarchy, with a Boolean variable for each class. A class implies its parents, and may have several.
///
/// ```
/// use burn_amc::{Variables, amc, compile, logic::Hierarchy};
///
/// let mut vars = Variables::new();
/// let classes = Hierarchy::new(&mut vars, ["plant"], [("animal", "cat"), ("animal", "dog")])?;
/// assert_eq!(classes.target(["dog"])?, [0, 1, 0, 1]); // plant, animal, cat, dog
///
/// let count = |rule| compile(&vars, &rule).map(|circuit| amc::model_count(&circuit));
/// assert_eq!(count(classes.multi_label())?, 10u32.into());
/// assert_eq!(count(classes.exclusive() & classes.complete())?, 3u32.into()); // One path to a leaf.
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Hierarchy {
    variables: Vec<Variable>,
    numbers: FxHashMap<String, usize>,
    parents: Vec<Vec<usize>>,
    /// Each class's children. One more entry at the end lists the classes that have no parent.
    children: Vec<Vec<usize>>,
    /// The classes in depth-first post-order, so each follows its descendants. Rules in this order compile best.
    order: Vec<usize>,
}

impl Hierarchy {
    /// Builds a hierarchy from `(parent, child)` pairs, and declares a Boolean variable for each class.
    ///
    /// The names in `classes` are declared first, and then the other names in the pairs. So use `classes` to fix the
    /// order of the columns, and to add classes that are in no pair. Duplicates count once.
    ///
    /// # Errors
    ///
    /// If the pairs have a cycle, which the error lists. Nothing is declared then.
    pub fn new<S: AsRef<str>>(
        variables: &mut Variables,
        classes: impl IntoIterator<Item = S>,
        pairs: impl IntoIterator<Item = (S, S)>,
    ) -> Result<Self> {
        let (mut names, mut numbers) = (Vec::new(), FxHashMap::default());
        let mut number = |name: S| {
            *numbers.entry(name.as_ref().to_owned()).or_insert_with_key(|name| {
                names.push(name.clone());
                names.len() - 1
            })
        };
        classes.into_iter().for_each(|class| _ = number(class));
        let mut seen = FxHashSet::default();
        let pairs = pairs.into_iter().map(|(parent, child)| (number(parent), number(child)));
        let pairs: Vec<(usize, usize)> = pairs.filter(|&pair| seen.insert(pair)).collect();
        let (mut parents, mut children) = (vec![Vec::new(); names.len()], vec![Vec::new(); names.len()]);
        for (parent, child) in pairs {
            parents[child].push(parent);
            children[parent].push(child);
        }
        let roots: Vec<usize> = (0..names.len()).filter(|&class| parents[class].is_empty()).collect();
        let order = bottom_up(&children, &roots).map_err(|cycle| {
            let cycle: Vec<String> = cycle.iter().map(|&class| format!("`{}`", names[class])).collect();
            Error::Invalid(format!("the hierarchy has a cycle, from parent to child: {}", cycle.join(" → ")))
        })?;
        children.push(roots);
        let variables = names.into_iter().map(|name| variables.boolean(name)).collect();
        Ok(Self { variables, numbers, parents, children, order })
    }

    /// The classes' variables, in the order of their columns.
    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    /// The variable of a class.
    pub fn variable(&self, class: &str) -> Option<Variable> {
        self.numbers.get(class).map(|&class| self.variables[class])
    }

    /// A row's target: 1 for these classes and all their ancestors, and 0 for the other classes.
    ///
    /// # Errors
    ///
    /// If there is no such class.
    pub fn target(&self, classes: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Vec<i32>> {
        let known = classes.into_iter().map(|class| {
            let unknown = || Error::Invalid(format!("the hierarchy has no class `{}`", class.as_ref()));
            self.numbers.get(class.as_ref()).copied().ok_or_else(unknown)
        });
        let (mut pending, mut target) =
            (known.collect::<Result<Vec<usize>>>()?, vec![0; self.variables.len()]);
        while let Some(class) = pending.pop() {
            if std::mem::replace(&mut target[class], 1) == 0 {
                pending.extend(&self.parents[class]);
            }
        }
        Ok(target)
    }

    /// The rule that each class implies its parents. A row may have any number of classes, or none.
    pub fn multi_label(&self) -> Formula {
        Formula::all(self.order.iter().flat_map(|&class| self.implications(class)))
    }

    /// The rule that a row has one class with all its ancestors, as [`target`](Self::target) gives it, or no class.
    ///
    /// In a tree that is at most one child of each class, and at most one class at the top. In a DAG, two
    /// siblings hold together only as ancestors of the row's class.
    pub fn exclusive(&self) -> Formula {
        // A class is shared if it has several parents, or is above one that has.
        let mut is_shared = vec![false; self.variables.len()];
        for &class in &self.order {
            is_shared[class] =
                self.parents[class].len() > 1 || self.children[class].iter().any(|&child| is_shared[child]);
        }
        // The other classes form trees. A row enters one of those trees, or ends at one shared class.
        let (mut rules, mut ends) = (Vec::new(), Vec::new());
        for &class in &self.order {
            if is_shared[class] {
                ends.push(self.variables[class] & !Formula::any(self.below(class)));
            } else {
                rules.extend((self.children[class].len() > 1).then(|| at_most(1, self.below(class))));
                if self.parents[class].iter().all(|&parent| is_shared[parent]) {
                    ends.push(self.variables[class].into());
                }
            }
            rules.extend(self.implications(class));
        }
        rules.extend((ends.len() > 1).then(|| at_most(1, ends)));
        Formula::all(rules)
    }

    /// The rule that a row's classes reach down to a leaf of the hierarchy.
    ///
    /// Some class without a parent holds, and each class that has children implies one of them.
    ///
    /// Join it to [`multi_label`](Self::multi_label) or [`exclusive`](Self::exclusive).
    pub fn complete(&self) -> Formula {
        let inner = self.order.iter().filter(|&&class| !self.children[class].is_empty());
        let rules = inner.map(|&class| self.variables[class].implies(Formula::any(self.below(class))));
        Formula::all(rules.chain([Formula::any(self.below(self.variables.len()))]))
    }

    fn implications(&self, class: usize) -> impl Iterator<Item = Formula> {
        self.parents[class].iter().map(move |&parent| self.variables[class].implies(self.variables[parent]))
    }

    fn below(&self, class: usize) -> impl Iterator<Item = Variable> {
        self.children[class].iter().map(|&child| self.variables[child])
    }
}

/// Returns the classes in depth-first post-order. The error is a cycle, with its first class repeated at the end.
fn bottom_up(children: &[Vec<usize>], roots: &[usize]) -> Result<Vec<usize>, Vec<usize>> {
    let (mut order, mut is_open, mut is_done) =
        (Vec::new(), vec![false; children.len()], vec![false; children.len()]);
    // Start from every class too, since a cycle may be unreachable from the roots.
    for start in roots.iter().copied().chain(0..children.len()) {
        let mut path = Vec::from_iter((!is_done[start]).then_some((start, 0)));
        while let Some((class, next)) = path.pop() {
            is_open[class] = next < children[class].len();
            let Some(&child) = children[class].get(next) else {
                is_done[class] = true;
                order.push(class);
                continue;
            };
            path.push((class, next + 1));
            if is_open[child] {
                let cycle = path.iter().map(|step| step.0).skip_while(|&class| class != child);
                return Err(cycle.chain([child]).collect());
            }
            path.extend((!is_done[child]).then_some((child, 0)));
        }
    }
    Ok(order)
}
