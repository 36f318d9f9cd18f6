//! What a file may ask for. Each limit is checked before memory is set aside for it.

/// The most variables of a file.
pub(super) const VARIABLES: usize = 10_000_000;

/// The most literals of a file, which bounds the values of its categorical variables.
pub(crate) const LITERALS: usize = 2 * VARIABLES;

/// The most literals that the sums and `all_different` of a formula text may stand for.
pub(super) const EXPANSION: usize = 10_000_000;

/// The most bytes of a file, once unpacked. It also keeps nodes, edges and lines within 32 bits.
pub(super) const BYTES: usize = 1 << 31;

/// How many times its packed size any start of a gzip file may grow to. Real ones stay near 10.
pub(super) const GZIP_RATIO: usize = 100;

/// The unpacked bytes that are allowed on top of [`GZIP_RATIO`].
pub(super) const GZIP_ALLOWANCE: usize = 16 << 20;

/// The most characters of a weight.
pub(super) const WEIGHT_LENGTH: usize = 10_000;

/// The largest decimal exponent of a weight, up to its sign.
pub(super) const WEIGHT_EXPONENT: i64 = 1_000_000_000;
