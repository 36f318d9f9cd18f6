//! A variable, and its literals.

/// The sentinel `position` of an open sequence's variable, which stands for all positions of that sequence.
pub(super) const OPEN: u32 = u32::MAX;

/// A Boolean or categorical variable, declared in [`Variables`](super::Variables).
///
/// A Boolean variable has the values 0 (false) and 1 (true), and can stand wherever a formula can.
///
/// ```
/// use burn_amc::Variables;
///
/// let digit = Variables::new().categorical("digit", 10);
/// assert_eq!((digit.values(), digit.columns()), (10, 10));
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Variable {
    pub(super) index: u32,
    pub(super) values: u32,
    /// Whether the variable's values, apart from any padding, are false and true.
    pub(super) boolean: bool,
    /// The variable's position in its sequence, or `None` if it is in none and so cannot be padded.
    pub(super) position: Option<u32>,
}

impl Variable {
    /// The variable's position in the order of declaration.
    pub fn index(self) -> usize {
        self.index as usize
    }

    /// How many values the variable can take: 2 for a Boolean one. In a sequence, the padding is one more.
    pub fn values(self) -> usize {
        self.values as usize
    }

    /// Whether the variable is Boolean. That is false for a categorical one with two values, and for any in a sequence.
    pub fn is_boolean(self) -> bool {
        self.boolean && self.position.is_none()
    }

    /// How many outputs of a network describe the variable: one if it is Boolean, else one per value. Padding has none.
    pub fn columns(self) -> usize {
        if self.boolean { 1 } else { self.own_values() }
    }

    /// For a variable of a [sequence](super::Variables::sequence), the literal that says "past the end".
    pub fn padding(self) -> Option<Literal> {
        self.position.map(|_| self.is(self.own_values()))
    }

    /// Returns the variable's number of values, not counting padding.
    pub(crate) fn own_values(self) -> usize {
        self.values() - usize::from(self.position.is_some())
    }

    /// Whether the variable can be used as a truth value: it is Boolean, or belongs to a Boolean sequence.
    pub(crate) fn is_truth(self) -> bool {
        self.boolean
    }

    /// Returns the variable's position in its sequence, if it belongs to one.
    pub(crate) fn position(self) -> Option<usize> {
        self.position.map(|position| position as usize)
    }

    /// Whether the variable stands for all positions of an [open sequence](super::Variables::open_sequence).
    pub(crate) fn is_open(self) -> bool {
        self.position == Some(OPEN)
    }

    /// The literal which says that this variable has `value`.
    ///
    /// A formula that mentions a value which the variable lacks is refused when it is compiled.
    pub fn is(self, value: usize) -> Literal {
        Literal { variable: self, value }
    }

    /// The variable's literals, in the order of their values.
    pub fn literals(self) -> impl DoubleEndedIterator<Item = Literal> + ExactSizeIterator {
        (0..self.values()).map(move |value| self.is(value))
    }
}

/// The statement that a variable has one of its values, such as `digit = 3`.
///
/// ```
/// use burn_amc::Variables;
///
/// let mut vars = Variables::new();
/// let three = vars.categorical("digit", 10).is(3);
/// assert_eq!(vars.literal_name(three), "digit=3");
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Literal {
    pub(super) variable: Variable,
    pub(super) value: usize,
}

impl Literal {
    /// The variable that the literal is about.
    pub fn variable(self) -> Variable {
        self.variable
    }

    /// The value that the literal gives its variable: 0 or 1 for a Boolean one.
    pub fn value(self) -> usize {
        self.value
    }
}
