//! What a compilation may spend.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// Limits on a compilation. Passing one is an [`Error::OutOfBudget`](crate::Error::OutOfBudget).
///
/// The default is 60 seconds, 200 million edges and 4 GiB, so a hopeless formula ends in an error.
///
/// ```
/// use std::time::Duration;
///
/// let patient = burn_amc::Budget::default().with_time(Duration::from_secs(600));
/// assert_eq!(patient.memory, burn_amc::Budget::default().memory);
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Budget {
    /// The most time on the clock, if there is a limit.
    pub time: Option<Duration>,
    /// The most [edges](crate::Circuit::edge_count) of the circuit, if there is a limit.
    ///
    /// The compiler also gives up once its intermediate results are many times this large.
    pub edges: Option<usize>,
    /// The most bytes of working memory, by the compiler's own estimate, if there is a limit.
    pub memory: Option<usize>,
    /// For a rule in parts: the most edges up to which parts are merged. A conjunct that is larger
    /// by itself stays a part of its own, if the other limits allow.
    pub part_edges: usize,
}

impl Default for Budget {
    fn default() -> Self {
        Self::unlimited()
            .with_time(Duration::from_secs(60))
            .with_edges(200_000_000)
            .with_memory(usize::try_from(4u64 << 30).unwrap_or(usize::MAX))
    }
}

impl Budget {
    /// No limits, and parts of the default 64,000 edges.
    pub fn unlimited() -> Self {
        Self { time: None, edges: None, memory: None, part_edges: 64_000 }
    }

    /// Sets the limit on time.
    #[must_use]
    pub fn with_time(self, time: Duration) -> Self {
        Self { time: Some(time), ..self }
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

    /// Sets the size up to which the parts of a rule are merged. Larger parts are more exact, and slower.
    #[must_use]
    pub fn with_part_edges(self, edges: usize) -> Self {
        Self { part_edges: edges, ..self }
    }
}
