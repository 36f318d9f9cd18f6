//! Evaluation metrics.

/// Returns the micro-averaged area under the precision-recall curve of `(score, is_true)` pairs, as scikit-learn's
/// `average_precision_score` does: the mean, over the true pairs, of the precision at their score.
pub(crate) fn average_precision(cells: impl Iterator<Item = (f32, bool)>) -> f64 {
    let mut cells: Vec<(f32, bool)> = cells.collect();
    cells.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
    let (mut taken, mut found, mut sum) = (0, 0, 0.0);
    for tied in cells.chunk_by(|a, b| a.0 == b.0) {
        let new = tied.iter().filter(|cell| cell.1).count();
        (taken, found) = (taken + tied.len(), found + new);
        sum += new as f64 * found as f64 / taken as f64;
    }
    sum / found.max(1) as f64
}

/// The share of the flags that are true.
pub(crate) fn share(flags: impl ExactSizeIterator<Item = bool>) -> f64 {
    let all = flags.len() as f64;
    flags.filter(|&flag| flag).count() as f64 / all
}
