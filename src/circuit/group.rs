//! Grouping Boolean variables into categorical ones.
//!
//! If every model has exactly one true variable in each group, it is enough to rename the positive
//! literals and drop the negative ones. Otherwise the other models are removed first, a group at a
//! time: a node that mentions the group is split into its models with no true member and those
//! with one, which keeps the circuit decomposable, deterministic and smooth.

use super::{Circuit, CircuitBuilder, Graph, Kind, Node};
use crate::error::{Error, Result};
use crate::logic::{Literal, Variable, Variables};

/// Removing models gives up beyond this many edges.
const MOST_EDGES: usize = 1 << 26;

impl Circuit {
    /// Returns the circuit with each named group of Boolean variables replaced by one categorical variable, so that an
    /// imported circuit can sit under a softmax head.
    ///
    /// Value `k` means that member `k` is true and the others are false. Models without exactly one
    /// true member are dropped. The new variable takes the place of its group's earliest member.
    ///
    /// It takes linear time if there are no such models. Otherwise each group can double the
    /// circuit at worst, which happens where its decisions interleave the members of many groups.
    ///
    /// ```
    /// use burn_amc::{amc, compile::Compiler, format::Reader};
    ///
    /// let circuit = Reader::new().parse("p cnf 4 1\n-1 4 0\n")?.circuit(&Compiler::new())?;
    /// let grouped = circuit.grouped([("colour", &circuit.variables().as_slice()[..3])])?;
    /// assert_eq!(grouped.variables().len(), 2);
    /// assert_eq!(amc::model_count(&grouped), 5u8.into());
    /// # Ok::<(), burn_amc::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a group is empty, a member is not one of the circuit's Boolean variables or comes twice,
    /// or dropping models takes the circuit past 2²⁶ edges.
    pub fn grouped(
        &self,
        groups: impl IntoIterator<Item = (impl Into<String>, impl AsRef<[Variable]>)>,
    ) -> Result<Circuit> {
        let groups = groups.into_iter().map(|(name, members)| (name.into(), members.as_ref().to_vec()));
        let grouping = Grouping::new(self.variables(), groups.collect())?;
        if let Some(circuit) = grouping.renamed(self.graph()) {
            return Ok(circuit);
        }
        // With each group's members adjacent, smoothing does not tie the groups to one another.
        let (adjacent, grouping) = grouping.made_adjacent(self)?;
        let mut graph = adjacent.graph().clone();
        for (name, members) in &grouping.groups {
            graph = with_one_true(&grouping.old, &graph, members).ok_or_else(|| {
                Error::OutOfBudget(format!(
                    "keeping the models with exactly one true member of `{name}` takes more than {MOST_EDGES} \
                     edges: add that constraint to the formula before it is compiled"
                ))
            })?;
        }
        Ok(grouping.renamed(&graph).expect("each model has one true member of each group"))
    }
}

type Group = (String, Vec<Variable>);

struct Grouping {
    old: Variables,
    groups: Vec<Group>,
    /// For each old variable, the group that it is in.
    group_of: Vec<Option<usize>>,
}

impl Grouping {
    fn new(old: &Variables, groups: Vec<Group>) -> Result<Self> {
        let mut group_of = vec![None; old.len()];
        for (group, (name, members)) in groups.iter().enumerate() {
            let refuse = |why: String| Err(Error::Invalid(format!("the group `{name}` {why}")));
            if members.is_empty() {
                return refuse("is empty".into());
            }
            for &member in members {
                if !old.contains(member) {
                    return refuse("has a member that is not a variable of this circuit".into());
                } else if !member.is_boolean() {
                    return refuse(format!("has the member `{}`, which is not Boolean", old.name(member)));
                } else if group_of[member.index()].replace(group).is_some() {
                    return refuse(format!(
                        "has the member `{}`, which is already grouped",
                        old.name(member)
                    ));
                }
            }
        }
        Ok(Self { old: old.clone(), groups, group_of })
    }

    /// Iterates over the variables in their new order: each ungrouped one, and each group at its earliest member.
    fn order(&self) -> impl Iterator<Item = (Variable, Option<&Group>)> {
        let mut placed = vec![false; self.groups.len()];
        self.old.as_slice().iter().zip(&self.group_of).filter_map(move |(&variable, &group)| match group {
            Some(group) if std::mem::replace(&mut placed[group], true) => None,
            _ => Some((variable, group.map(|group| &self.groups[group]))),
        })
    }

    /// Declares a copy of `variable` in `new`, records the copy's literals in `image`, and returns the copy.
    fn keep(&self, variable: Variable, new: &mut Variables, image: &mut [Option<Literal>]) -> Variable {
        let name = self.old.name(variable);
        let kept = new.declare_like(name.to_owned(), variable);
        for (old, new) in self.old.literal_range(variable).zip(kept.literals()) {
            image[old] = Some(new);
        }
        kept
    }

    /// Builds the grouped circuit just by renaming literals. Returns `None` unless each model has exactly one true
    /// member of each group: with two, the renamed gates are not decomposable, and with none they are not smooth.
    fn renamed(&self, graph: &Graph) -> Option<Circuit> {
        let mut new = Variables::new();
        let mut image = vec![None; self.old.literal_count()];
        for (variable, group) in self.order() {
            let Some((name, members)) = group else {
                self.keep(variable, &mut new, &mut image);
                continue;
            };
            for (member, value) in members.iter().zip(new.categorical(name, members.len()).literals()) {
                image[self.old.literal_index(member.is(1))] = Some(value);
            }
        }
        if !has_uniform_models(graph, &image, new.len()) {
            return None;
        }
        substituted(graph, new, &image, |_| false).ok()
    }

    /// Reorders the circuit's variables so that each group's members are adjacent. Returns it with its grouping.
    fn made_adjacent(&self, circuit: &Circuit) -> Result<(Circuit, Self)> {
        let mut new = Variables::new();
        let mut image = vec![None; self.old.literal_count()];
        let mut groups = Vec::new();
        for (variable, group) in self.order() {
            let members = group.map_or(std::slice::from_ref(&variable), |group| &group.1);
            let members = members.iter().map(|&member| self.keep(member, &mut new, &mut image)).collect();
            groups.extend(group.map(|(name, _)| (name.clone(), members)));
        }
        let grouping = Self::new(&new, groups)?;
        let is_tautology = |children: &[u32]| {
            let variable = |&child: &u32| Some(image.get(child as usize)?.as_ref()?.variable());
            let first = children.first().and_then(variable).filter(|first| first.values() == children.len());
            first.is_some() && children.iter().all(|child| variable(child) == first)
        };
        Ok((substituted(circuit.graph(), new, &image, is_tautology)?, grouping))
    }
}

/// Whether every model has exactly `expected` literals whose entry in `image` is `Some`.
fn has_uniform_models(graph: &Graph, image: &[Option<Literal>], expected: usize) -> bool {
    let mut sizes: Vec<Option<usize>> =
        image.iter().map(|image| Some(usize::from(image.is_some()))).collect();
    for (_, kind, children) in graph.gates.iter() {
        let mut children = children.iter().map(|&child| sizes[child as usize]);
        let size = match kind {
            Kind::Product => children.sum(),
            Kind::Sum => children
                .next()
                .map_or(Some(expected), |first| first.filter(|_| children.all(|size| size == first))),
        };
        sizes.push(size);
    }
    graph.roots.iter().all(|&root| sizes[root as usize] == Some(expected))
}

/// Builds the circuit over `variables` with each literal replaced by its entry in `image`. A literal with `None`
/// becomes true, as does a sum whose children `is_true` accepts.
fn substituted(
    graph: &Graph,
    variables: Variables,
    image: &[Option<Literal>],
    is_true: impl Fn(&[u32]) -> bool,
) -> Result<Circuit> {
    let mut builder = CircuitBuilder::new(variables);
    let leaves = image.iter().map(|image| image.map_or(builder.constant(true), |new| builder.literal(new)));
    let mut nodes: Vec<Node> = leaves.collect();
    for (_, kind, children) in graph.gates.iter() {
        let new = children.iter().map(|&child| nodes[child as usize]);
        nodes.push(match kind {
            Kind::Sum if is_true(children) => builder.constant(true),
            Kind::Sum => builder.sum(new),
            Kind::Product => builder.product(new),
        });
    }
    builder.finish_deterministic(&graph.roots.iter().map(|&root| nodes[root as usize]).collect::<Vec<_>>())
}

/// A node split in two: its models in which no member of a group is true, and those in which exactly one is.
type Split = [Node; 2];

/// Restricts a graph to the models in which exactly one of `members` is true. Returns `None` beyond `MOST_EDGES` edges.
fn with_one_true(variables: &Variables, graph: &Graph, members: &[Variable]) -> Option<Graph> {
    let mut builder = CircuitBuilder::new(variables.clone());
    let never = builder.constant(false);
    let mut splits: Vec<Split> = (0..variables.literal_count() as u32).map(|l| [Node(l), never]).collect();
    members.iter().for_each(|member| splits[variables.literal_index(member.is(1))].reverse());
    for (_, kind, children) in graph.gates.iter() {
        let parts = children.iter().map(|&child| splits[child as usize]);
        let split = match kind {
            Kind::Sum => [0, 1].map(|count| builder.sum(parts.clone().map(|part| part[count]))),
            Kind::Product => split_product(&mut builder, parts),
        };
        splits.push(split);
        if builder.gates().edge_count() > MOST_EDGES {
            return None;
        }
    }
    let roots = graph.roots.iter().map(|&root| splits[root as usize][1].0).collect();
    Some(Graph { gates: builder.gates().clone(), roots }.tidied())
}

fn split_product(builder: &mut CircuitBuilder, parts: impl Iterator<Item = Split> + Clone) -> Split {
    let never = builder.constant(false);
    let without = builder.product(parts.clone().filter(|part| part[1] == never).map(|part| part[0]));
    parts.filter(|part| part[1] != never).fold([without, never], |[none, one], part| {
        let ways = [builder.product([one, part[0]]), builder.product([none, part[1]])];
        [builder.product([none, part[0]]), builder.sum(ways)]
    })
}
