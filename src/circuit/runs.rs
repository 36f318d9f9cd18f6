//! Reordering a computation so that like steps follow each other, which branch predictors reward.

/// Steps move only within windows of this many, so that they stay near their operands.
const WINDOW: usize = 1024;

/// Returns a topological order of `steps` in which those of the same `shape` form long runs.
///
/// `shape` returns a number below `shapes`. Phases cycle through the shapes, and each step takes the first phase of its
/// shape that is not before that of any of its operands.
pub(crate) fn in_runs<'a, I: IntoIterator<Item = &'a u32>>(
    steps: std::ops::Range<usize>,
    shapes: usize,
    shape: impl Fn(usize) -> usize,
    operands: impl Fn(usize) -> I,
) -> Vec<usize> {
    let mut order: Vec<usize> = steps.collect();
    let mut phases: Vec<usize> = Vec::with_capacity(WINDOW);
    for window in order.chunks_mut(WINDOW) {
        let start = window[0];
        phases.clear();
        for &step in window.iter() {
            let inside =
                operands(step).into_iter().filter_map(|&operand| (operand as usize).checked_sub(start));
            let earliest = inside.map(|operand| phases[operand]).max().unwrap_or(0);
            phases.push(earliest + (shape(step) + shapes - earliest % shapes) % shapes);
        }
        window.sort_by_key(|&step| phases[step - start]);
    }
    order
}
