//! The limits on what a compilation may spend.

use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize};

/// Limits on the time, work, size and memory of a compilation. Passing one is an
/// [`Error::OutOfBudget`](crate::Error::OutOfBudget).
///
/// The default is 60 seconds, 200 million edges and 4 GiB, so a hopeless formula ends in an error. On a 32-bit
/// target such as WebAssembly the memory is 1 GiB, and so is a saved limit that does not fit its `usize`.
///
/// ```
/// use std::time::Duration;
///
/// let patient = burn_amc::Budget::default().with_time(Duration::from_secs(600));
/// assert_eq!(patient.memory, burn_amc::Budget::default().memory);
///
/// // What passes this budget does so on every machine, however busy.
/// let repeatable = burn_amc::Budget::default().with_work(1_000_000_000).without_time();
/// assert_eq!(repeatable.time, None);
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Budget {
    /// The limit on wall-clock time, if any.
    pub time: Option<Duration>,
    /// The limit on units of work, if any. A unit takes a few nanoseconds, so 10⁹ is a few seconds.
    ///
    /// The count is the same in every run. It may change from one release to the next.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub work: Option<u64>,
    /// The limit on the circuit's [edges](crate::Circuit::edge_count), if any.
    ///
    /// The compiler also gives up once its intermediate results are many times this large.
    #[serde(deserialize_with = "saved_edges")]
    pub edges: Option<usize>,
    /// The limit on bytes of working memory, by the compiler's own estimate, if any.
    #[serde(deserialize_with = "saved_memory")]
    pub memory: Option<usize>,
    /// The most edges of a merged part, where a rule is compiled as several small circuits (`Estimator::Parts`).
    ///
    /// A conjunct that is larger by itself stays a part of its own, if the other limits allow. No parts are merged if
    /// that would tie too many variables on loops together, as in a large hierarchy.
    #[serde(deserialize_with = "saved_size")]
    pub part_edges: usize,
}

/// The work of finding one arc of an automaton or a fold, which takes a look-up in a hash table.
pub(crate) const WORK_PER_ARC: u64 = 16;

/// Converts a memory limit to `usize`. One that does not fit, on a 32-bit target, becomes 1 GiB: the allocator would
/// fail before a larger limit was reached.
pub(crate) fn memory_limit(bytes: u64) -> usize {
    usize::try_from(bytes).unwrap_or(1 << 30)
}

// A config that was saved on a 64-bit target may have sizes that a 32-bit one cannot hold.
fn saved_memory<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<usize>, D::Error> {
    Ok(Option::deserialize(deserializer)?.map(memory_limit))
}

fn saved_edges<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<usize>, D::Error> {
    Ok(Option::<u64>::deserialize(deserializer)?.map(|edges| edges.try_into().unwrap_or(usize::MAX)))
}

fn saved_size<'de, D: Deserializer<'de>>(deserializer: D) -> Result<usize, D::Error> {
    Ok(u64::deserialize(deserializer)?.try_into().unwrap_or(usize::MAX))
}

impl Default for Budget {
    fn default() -> Self {
        Self::unlimited()
            .with_time(Duration::from_secs(60))
            .with_edges(200_000_000)
            .with_memory(memory_limit(4 << 30))
    }
}

impl Budget {
    /// A budget without limits. [`part_edges`](Self::part_edges), which only says when to stop merging, keeps its default.
    pub fn unlimited() -> Self {
        Self { time: None, work: None, edges: None, memory: None, part_edges: 64_000 }
    }

    /// Sets the limit on time.
    #[must_use]
    pub fn with_time(self, time: Duration) -> Self {
        Self { time: Some(time), ..self }
    }

    /// Lifts the limit on time, which is the only one that depends on the machine and its load.
    #[must_use]
    pub fn without_time(self) -> Self {
        Self { time: None, ..self }
    }

    /// Sets the limit on counted [work](Self::work).
    #[must_use]
    pub fn with_work(self, work: u64) -> Self {
        Self { work: Some(work), ..self }
    }

    /// Sets the limit on the circuit's edges.
    #[must_use]
    pub fn with_edges(self, edges: usize) -> Self {
        Self { edges: Some(edges), ..self }
    }

    /// Sets the limit on working memory, in bytes.
    #[must_use]
    pub fn with_memory(self, bytes: usize) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Sets the most edges to which the small circuits of `Estimator::Parts` are merged. Larger is more exact, and
    /// slower.
    #[must_use]
    pub fn with_part_edges(self, edges: usize) -> Self {
        Self { part_edges: edges, ..self }
    }
}
