//! Size limits on input files. Each limit is checked before the memory is allocated.

/// The maximum number of variables in a file.
pub(super) const VARIABLES: usize = 10_000_000;

/// The maximum number of literals in a file, which bounds the values of its categorical variables.
pub(crate) const LITERALS: usize = 2 * VARIABLES;

/// The maximum number of literals that the sums and `all_different` calls of a formula text may expand to.
pub(super) const EXPANSION: usize = 10_000_000;

/// The maximum size of a file after decompression. It also keeps node, edge and line numbers within 32 bits.
pub(super) const BYTES: usize = 1 << 31;

/// The maximum compression ratio of any prefix of a gzip file. Real files stay near 10.
pub(super) const GZIP_RATIO: usize = 100;

/// The unpacked bytes that are allowed on top of [`GZIP_RATIO`].
pub(super) const GZIP_ALLOWANCE: usize = 16 << 20;

/// The maximum length of a weight's text, in bytes.
pub(super) const WEIGHT_LENGTH: usize = 10_000;

/// The maximum absolute value of a weight's decimal exponent.
pub(super) const WEIGHT_EXPONENT: i64 = 1_000_000_000;
