//! A union-find forest over variables, in which each link leads to an earlier variable.

/// Returns the root of a variable's union-find tree, with path halving.
#[inline]
pub(super) fn find(links: &mut [u32], mut var: u32) -> u32 {
    while links[var as usize] != var {
        let above = links[links[var as usize] as usize];
        links[var as usize] = above;
        var = above;
    }
    var
}

/// Joins the tree of `var` with that of `root`, and returns the new root.
#[inline]
pub(super) fn join(links: &mut [u32], root: u32, var: u32) -> u32 {
    if links[var as usize] == root {
        return root;
    }
    let other = find(links, var);
    links[root.max(other) as usize] = root.min(other);
    root.min(other)
}
