//! Merges the parts of a rule (groups of conjuncts with a circuit each) while they still compile within the size limit.
//! Parts that share the most variables go first.
//!
//! Merging runs in passes, and in each pass a part is in one merger at most. So parts about double in a pass, and a
//! conjunct is compiled a logarithmic number of times.

use std::cmp::Reverse;

use rustc_hash::{FxHashMap, FxHashSet};

use super::workshop::{Piece, Workshop};
use crate::error::Result;

/// Among the parts that mention one variable, each is a candidate for merging with this many that follow it.
const NEIGHBOURS: usize = 8;
/// A part that has failed to merge with this many others is left as it is.
const MOST_FAILURES: usize = 3;

struct Entry {
    piece: Piece,
    /// The indices of the entries that this one has failed to merge with.
    failed: Vec<usize>,
    /// The largest number of parts in a merger that this one may join. A failed merger of three or more sets it to half
    /// that merger's size.
    appetite: usize,
}

impl Entry {
    fn new(piece: Piece) -> Option<Self> {
        Some(Self { piece, failed: Vec::new(), appetite: usize::MAX })
    }
}

pub(super) fn merged(pieces: Vec<Piece>, workshop: &mut Workshop<'_>) -> Result<Vec<Piece>> {
    let mut entries: Vec<Option<Entry>> = pieces.into_iter().map(Entry::new).collect();
    loop {
        let mergers = mergers(&entries, workshop.limit());
        if mergers.is_empty() {
            let mut pieces: Vec<Piece> = entries.into_iter().flatten().map(|entry| entry.piece).collect();
            pieces.sort_by_key(|piece| piece.members[0]);
            return Ok(pieces);
        }
        let members = |merger: &Vec<usize>| {
            let entries = merger.iter().flat_map(|&id| &entries[id]);
            let mut members: Vec<usize> = entries.flat_map(|entry| entry.piece.members.clone()).collect();
            members.sort_unstable();
            members
        };
        let outcomes = workshop.attempt(&mergers.iter().map(members).collect::<Vec<_>>())?;
        for (merger, outcome) in mergers.iter().zip(outcomes) {
            for &id in merger {
                match (&mut entries[id], &merger[..]) {
                    (entry, _) if outcome.is_some() => *entry = None,
                    (Some(entry), &[a, b]) => entry.failed.push(a ^ b ^ id),
                    (entry, _) => {
                        entry.iter_mut().for_each(|entry| entry.appetite = merger.len().div_ceil(2))
                    }
                }
            }
            entries.extend(outcome.map(Entry::new));
        }
    }
}

/// Returns disjoint sets of entries to try merging next. Each starts as a pair, and more may join while the total edges
/// stay within `limit` and within twice the largest member's.
fn mergers(entries: &[Option<Entry>], limit: usize) -> Vec<Vec<usize>> {
    let entry = |id: usize| entries[id].as_ref().expect("only entries that are left are paired");
    let (mut mergers, mut merger_of) = (Vec::<Vec<usize>>::new(), FxHashMap::<usize, usize>::default());
    for [a, b] in pairs(entries, limit) {
        let (merger, newcomer) = match (merger_of.get(&a), merger_of.get(&b)) {
            (Some(_), Some(_)) => continue,
            (Some(&merger), None) => (merger, b),
            (None, Some(&merger)) => (merger, a),
            (None, None) => {
                merger_of.extend([a, b].map(|id| (id, mergers.len())));
                mergers.push(vec![a, b]);
                continue;
            }
        };
        let all: Vec<&Entry> = mergers[merger].iter().chain([&newcomer]).map(|&id| entry(id)).collect();
        let sizes = all.iter().map(|entry| entry.piece.edges);
        let (total, largest) = (sizes.clone().sum::<usize>(), sizes.max().unwrap_or(0));
        if total <= limit.min(2 * largest) && all.iter().all(|entry| entry.appetite > mergers[merger].len()) {
            mergers[merger].push(newcomer);
            merger_of.insert(newcomer, merger);
        }
    }
    mergers
}

/// Returns pairs of entries that share a variable and have at most `limit` edges together. Those with the most shared
/// variables come first, and among those the smallest.
fn pairs(entries: &[Option<Entry>], limit: usize) -> Vec<[usize; 2]> {
    let open = entries.iter().enumerate().filter_map(|(id, entry)| Some((id, entry.as_ref()?)));
    let mut users: FxHashMap<usize, Vec<(usize, &Entry)>> = FxHashMap::default();
    for (id, entry) in open.filter(|(_, entry)| entry.failed.len() < MOST_FAILURES) {
        entry.piece.part.scope.iter().for_each(|link| users.entry(link.0).or_default().push((id, entry)));
    }
    let (mut seen, mut ranked) = (FxHashSet::default(), Vec::new());
    for users in users.values() {
        for (position, &(a, first)) in users.iter().enumerate() {
            for &(b, second) in users[position + 1..].iter().take(NEIGHBOURS) {
                let edges = first.piece.edges + second.piece.edges;
                if edges <= limit && !first.failed.contains(&b) && seen.insert([a, b]) {
                    ranked.push((Reverse(shared(&first.piece, &second.piece)), edges, [a, b]));
                }
            }
        }
    }
    ranked.sort_unstable();
    ranked.into_iter().map(|(_, _, pair)| pair).collect()
}

fn shared(first: &Piece, second: &Piece) -> usize {
    let mut scopes = [&first.part.scope, &second.part.scope];
    scopes.sort_by_key(|scope| scope.len());
    scopes[0].iter().filter(|link| scopes[1].binary_search_by_key(&link.0, |other| other.0).is_ok()).count()
}
