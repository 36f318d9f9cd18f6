//! Regular expressions over the values of categorical variables.

use regex_automata::nfa::thompson::{Compiler, Config, NFA, WhichCaptures};
use regex_automata::util::syntax;
use regex_syntax::hir::Hir;
use rustc_hash::FxHashMap;

use super::explicit::misfit;
use super::fault::Fault;
use super::formulas::checksum;
use super::reading::Reading;
use super::subsets::determinised;
use super::symbols::SymbolAutomaton;
use super::table::ArcTable;
use crate::logic::{Formula, Variable};

/// The maximum memory for an expression's nondeterministic automaton (NFA), in bytes.
const AUTOMATON_BYTES: usize = 1 << 28;
/// This character stands in for every name that an expression does not mention. Those that it does
/// mention get the characters after it.
const UNMENTIONED: char = '\u{10000}';
/// An error quotes this many characters of an expression.
const MOST_QUOTED: usize = 200;
const OPERATORS: &str = "()[]{|*+?.";

/// Builds the rule that the variables spell a text which a regular expression matches as a whole.
///
/// Value `k` is character `k` of `alphabet`, and padding spells nothing.
///
/// The syntax is that of the `regex` crate, with its assertions such as `\b` and `(?m:^)`, and `.` is
/// any symbol. An invalid expression, or an alphabet whose size is not each variable's number of
/// values, is an error where the formula is used.
///
/// ```
/// use burn_amc::{Variables, logic::regex};
///
/// let mut vars = Variables::new();
/// let plate = vars.categorical_vec("symbol", 4, 6);
/// let rule = regex(&plate, "ABC012", "[A-C]+[0-9]{2}");
/// assert!(rule.holds(&vars, &[0, 2, 3, 5])? && !rule.holds(&vars, &[0, 1, 2, 3])?);
/// # Ok::<(), burn_amc::Error>(())
/// ```
///
/// # Limits
///
/// The expression is made a deterministic automaton, which can be exponentially larger: `.*a.{40}` has to
/// remember 41 symbols. The states that the variables can reach must fit an automaton's
/// [limits](super::Automaton#limits), and take at most 500 million steps to find. More is an
/// [`Error::OutOfBudget`](crate::Error::OutOfBudget) where the formula is used.
pub fn regex(variables: &[Variable], alphabet: &str, expression: &str) -> Formula {
    Reading::built(
        variables,
        &quoted(expression),
        Some(checksum(alphabet.chars().map(String::from))),
        |depth| {
            misfit(variables, alphabet.chars().count())?;
            of_characters(alphabet, expression, depth)
        },
    )
}

/// True when the variables' values match a regular expression over their names, such as `B-PER`.
///
/// Names are separated by spaces and by the operators `( ) | * + ? {m,n} . [ ] [^ ]`, and `\` escapes
/// the next character of a name. An unknown name is an error where the formula is used. Padding and the
/// limits are as in [`regex`](fn@regex).
///
/// ```
/// use burn_amc::{Variables, logic::regex_of_names};
///
/// let mut vars = Variables::new();
/// let tags = vars.categorical_vec("tag", 3, 3);
/// let one_person = regex_of_names(&tags, &["O", "B-PER", "I-PER"], "O* B-PER I-PER* O*");
/// assert!(one_person.holds(&vars, &[0, 1, 2])? && !one_person.holds(&vars, &[1, 0, 1])?);
/// # Ok::<(), burn_amc::Error>(())
/// ```
pub fn regex_of_names(variables: &[Variable], names: &[impl AsRef<str>], expression: &str) -> Formula {
    Reading::built(variables, &quoted(expression), Some(checksum(names)), |depth| {
        misfit(variables, names.len())?;
        of_names(names, expression, depth)
    })
}

/// Compiles a regular expression over `alphabet` to a DFA that is right for texts of up to `depth` characters.
pub(super) fn of_characters(alphabet: &str, expression: &str, depth: usize) -> Result<ArcTable, Fault> {
    let nfa =
        parsed(expression).and_then(|own| over_bytes(&own)).map_err(|cause| complaint(expression, &cause))?;
    table(nfa, &Vec::from_iter(alphabet.chars()), depth)
}

/// Compiles a regular expression over `names` to a DFA that is right for sequences of up to `depth` names.
pub(super) fn of_names(names: &[impl AsRef<str>], expression: &str, depth: usize) -> Result<ArcTable, Fault> {
    // Values that share a name share its character.
    let mut symbols: FxHashMap<&str, char> = names.iter().map(|name| (name.as_ref(), UNMENTIONED)).collect();
    let mut unused = (UNMENTIONED..=char::MAX).skip(1);
    let stand_in = |name: &str| {
        let symbol = symbols.get_mut(name).ok_or_else(|| format!("no value has the name `{name}`"))?;
        if *symbol == UNMENTIONED {
            *symbol = unused.next().ok_or("it mentions more than a million names")?;
        }
        Ok(*symbol)
    };
    let pattern = with_stand_ins(expression, stand_in).map_err(|cause| complaint(expression, &cause))?;
    // The parser's message quotes the substituted pattern, so keep only its last line, which names the problem.
    let nfa = parsed(&pattern)
        .and_then(|own| over_bytes(&own))
        .map_err(|cause| complaint(expression, cause.lines().last().unwrap_or_default()))?;
    table(nfa, &Vec::from_iter(names.iter().map(|name| symbols[name.as_ref()])), depth)
}

pub(super) fn complaint(expression: &str, cause: &str) -> Fault {
    Fault::Invalid(format!("{} cannot be used: {cause}", quoted(expression)))
}

pub(crate) fn quoted(expression: &str) -> String {
    match expression.char_indices().nth(MOST_QUOTED) {
        Some((end, _)) => format!("the expression `{}…`", &expression[..end]),
        None => format!("the expression `{expression}`"),
    }
}

/// Replaces each name in `expression` by the character that `stand_in` gives it, to make an ordinary pattern.
fn with_stand_ins(
    expression: &str,
    mut stand_in: impl FnMut(&str) -> Result<char, String>,
) -> Result<String, String> {
    let (mut output, mut rest) = (String::new(), expression.chars().peekable());
    let parts_names = |c: &char| c.is_whitespace() || OPERATORS.contains(*c);
    while let Some(&next) = rest.peek() {
        if !parts_names(&next) {
            let mut name = String::new();
            while let Some(c) = rest.next_if(|c| !parts_names(c)) {
                name.extend(if c == '\\' { rest.next() } else { Some(c) });
            }
            output.push(stand_in(&name)?);
            continue;
        }
        output.extend(rest.next().filter(|c| !c.is_whitespace()));
        match next {
            '[' => output.extend(rest.next_if_eq(&'^')),
            '{' => {
                output.extend(
                    std::iter::from_fn(|| rest.next_if(|&c| c != '}')).filter(|c| !c.is_whitespace()),
                );
                output.extend(rest.next());
            }
            _ => {}
        }
    }
    Ok(output)
}

/// Parses a pattern in the `regex` crate's syntax, with `.` matching a newline too.
pub(super) fn parsed(pattern: &str) -> Result<Hir, String> {
    let syntax = syntax::Config::new().dot_matches_new_line(true);
    syntax::parse_with(pattern, &syntax).map_err(|fault| fault.to_string())
}

/// Compiles a parsed pattern to a Thompson NFA over bytes.
pub(super) fn over_bytes(parsed: &Hir) -> Result<NFA, String> {
    let config = Config::new().nfa_size_limit(Some(AUTOMATON_BYTES)).which_captures(WhichCaptures::None);
    Compiler::new().configure(config).build_from_hir(parsed).map_err(|fault| fault.to_string())
}

/// Converts an NFA over bytes to a DFA in which value `k` is `alphabet[k]`, for texts of up to `depth` characters.
pub(super) fn table(nfa: NFA, alphabet: &[char], depth: usize) -> Result<ArcTable, Fault> {
    let (automaton, start, classes) = SymbolAutomaton::new(nfa, alphabet);
    determinised(automaton, start, alphabet.len(), &classes, depth)
}
