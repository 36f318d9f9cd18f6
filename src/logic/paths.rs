//! Simple paths in a graph, by the frontier method (Knuth's Simpath; Kawahara et al., 2017).
//!
//! The edges are decided one by one. The *frontier* is the vertices with some edges decided and
//! some not. Which choices can follow depends only on how the pieces of path so far meet the
//! frontier, so all choices that agree on that share one subformula. No vertex gets three edges and
//! no cycle is closed, so the chosen edges are disjoint paths: with two ends in all, they are one.

use rustc_hash::FxHashMap;

use super::{Formula, Variable};

/// The most frontier vertices, added up over all states, before the graph is refused.
const MOST_CELLS: usize = 1 << 25;

/// True when exactly two `endpoints` are on, and the `edges` that are on form one simple path
/// between them, with nothing beside it.
///
/// The graph is undirected. Its vertices are `0..endpoints.len()`, and an edge is two vertices and
/// a Boolean variable. The formula's size is exponential in the width of the graph, not its length.
///
/// ```
/// use burn_amc::{Variables, amc, compile, logic::simple_path};
///
/// let mut vars = Variables::new();
/// let [ab, bc, ca] = vars.booleans(["ab", "bc", "ca"]);
/// let endpoints = vars.booleans(["a", "b", "c"]);
/// let path = simple_path(&[(0, 1, ab), (1, 2, bc), (2, 0, ca)], &endpoints);
/// // In a triangle, two paths join each of the three pairs of vertices.
/// assert_eq!(amc::model_count(&compile(&vars, &path)?), 6u32.into());
/// # Ok::<(), burn_amc::Error>(())
/// ```
///
/// An unknown vertex, a categorical variable, or a graph much wider than a 9×9 grid is an error
/// when the formula is compiled.
pub fn simple_path(edges: &[(usize, usize, Variable)], endpoints: &[Variable]) -> Formula {
    let vertices = endpoints.len();
    if let Some(at) = edges.iter().position(|&(u, v, _)| u.max(v) >= vertices) {
        let (u, v, _) = edges[at];
        return Formula::invalid(format!(
            "edge {at} of a simple path joins vertices {u} and {v}, but there are {vertices} endpoint variables"
        ));
    }
    if let Some(other) = edges.iter().map(|edge| &edge.2).chain(endpoints).find(|v| !v.is_boolean()) {
        return Formula::invalid(format!("variable {} of a simple path is not Boolean", other.index()));
    }
    let steps = schedule(edges, endpoints);
    match explore(&steps) {
        Some((layers, last)) => assemble(&steps, &layers, &last),
        None => Formula::invalid("the graph of a simple path is too wide to write as a formula".into()),
    }
}

/// The decision on one variable.
#[derive(Clone, Copy)]
enum Step {
    Edge(usize, usize),
    /// All edges of the vertex are decided, which tells whether it is an endpoint.
    Leave(usize),
}

/// The steps, along a breadth-first order of the vertices, which keeps the frontier narrow.
fn schedule(edges: &[(usize, usize, Variable)], endpoints: &[Variable]) -> Vec<(Step, Variable)> {
    let mut incident = vec![Vec::new(); endpoints.len()];
    for &(u, v, variable) in edges {
        incident[u].push((v, variable));
        if u != v {
            incident[v].push((u, variable));
        }
    }
    let mut starts: Vec<usize> = (0..endpoints.len()).collect();
    starts.sort_by_key(|&vertex| incident[vertex].len());
    let (mut found, mut left) = (vec![false; endpoints.len()], vec![false; endpoints.len()]);
    let mut steps = Vec::new();
    for start in starts {
        let mut queue = std::collections::VecDeque::new();
        queue.extend((!std::mem::replace(&mut found[start], true)).then_some(start));
        while let Some(u) = queue.pop_front() {
            for &(v, variable) in incident[u].iter().filter(|(v, _)| !left[*v]) {
                steps.push((Step::Edge(u, v), variable));
                queue.extend((!std::mem::replace(&mut found[v], true)).then_some(v));
            }
            steps.push((Step::Leave(u), endpoints[u]));
            left[u] = true;
        }
    }
    steps
}

/// What the chosen edges make of a vertex that they touch.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Role {
    Inner,
    /// It ends a piece, whose other end is this frontier vertex or else an endpoint that has left.
    Tip(Option<usize>),
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct State {
    /// The frontier vertices that chosen edges touch, in order.
    roles: Vec<(usize, Role)>,
    /// The endpoints that have left the frontier.
    ends: u8,
}

impl State {
    fn role(&self, vertex: usize) -> Option<Role> {
        self.roles.iter().find(|entry| entry.0 == vertex).map(|entry| entry.1)
    }

    fn set(&mut self, vertex: usize, role: Role) {
        match self.roles.binary_search_by_key(&vertex, |entry| entry.0) {
            Ok(at) => self.roles[at].1 = role,
            Err(at) => self.roles.insert(at, (vertex, role)),
        }
    }

    /// The state once the step's variable is off, and once it is on, where that can still be a path.
    fn after(&self, step: Step) -> [Option<State>; 2] {
        match step {
            Step::Edge(u, v) => [Some(self.clone()), self.joined(u, v)],
            Step::Leave(vertex) => {
                let mut next = self.clone();
                next.roles.retain(|entry| entry.0 != vertex);
                let Some(Role::Tip(other)) = self.role(vertex) else {
                    return [Some(next), None];
                };
                if let Some(other) = other {
                    next.set(other, Role::Tip(None));
                }
                next.ends += 1;
                [None, (next.ends <= 2).then_some(next)]
            }
        }
    }

    fn joined(&self, u: usize, v: usize) -> Option<State> {
        let far_end = |vertex| match self.role(vertex) {
            None => Some(Some(vertex)),
            Some(Role::Tip(other)) => Some(other),
            Some(Role::Inner) => None,
        };
        let (a, b) = (far_end(u)?, far_end(v)?);
        if u == v || a == Some(v) {
            return None;
        }
        let mut next = self.clone();
        next.set(u, Role::Inner);
        next.set(v, Role::Inner);
        for (end, other) in [(a, b), (b, a)] {
            if let Some(end) = end {
                next.set(end, Role::Tip(other));
            }
        }
        Some(next)
    }
}

/// For each state before a step, the states after it with its variable off and on.
type Layer = Vec<[Option<u32>; 2]>;

/// One layer per step, and the states after the last, unless there are too many.
fn explore(steps: &[(Step, Variable)]) -> Option<(Vec<Layer>, Vec<State>)> {
    let mut states = vec![State::default()];
    let mut layers = Vec::new();
    let mut cells = 0;
    for &(step, _) in steps {
        let mut known: FxHashMap<State, u32> = FxHashMap::default();
        let mut next = Vec::new();
        let mut number = |state: State| {
            *known.entry(state).or_insert_with_key(|state| {
                cells += state.roles.len() + 1;
                next.push(state.clone());
                next.len() as u32 - 1
            })
        };
        layers
            .push(states.iter().map(|state| state.after(step).map(|after| after.map(&mut number))).collect());
        if cells > MOST_CELLS {
            return None;
        }
        states = next;
    }
    Some((layers, states))
}

/// The formula of the first state, built from the last step back. `None` stands for false.
fn assemble(steps: &[(Step, Variable)], layers: &[Layer], last: &[State]) -> Formula {
    let mut rests: Vec<Option<Formula>> =
        last.iter().map(|state| (state.ends == 2).then(|| true.into())).collect();
    for (&(_, variable), layer) in steps.iter().zip(layers).rev() {
        let literals = [0, 1].map(|value| Formula::from(variable.is(value)));
        let formula = |after: &[Option<u32>; 2]| {
            let case = |value: usize| {
                Some(Formula::all([rests[after[value]? as usize].as_ref()?, &literals[value]]))
            };
            match (case(0), case(1)) {
                (Some(off), Some(on)) => Some(Formula::any([off, on])),
                (off, on) => off.or(on),
            }
        };
        rests = layer.iter().map(formula).collect();
    }
    rests.swap_remove(0).unwrap_or_else(|| false.into())
}
