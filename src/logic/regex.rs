//! Regular expressions over the values of categorical variables.

use std::cell::RefCell;

use regex_automata::hybrid::dfa::DFA;
use regex_automata::util::{start, syntax};
use regex_automata::{Anchored, MatchKind};

use super::automata::misfit;
use super::{Formula, Variable, fold};

/// The memory of the expression's automaton, of which only the states that are reached get made.
const AUTOMATON_BYTES: usize = 1 << 30;
/// Names stand in as characters from here on, where Unicode leaves two planes to private use.
const PRIVATE_USE: u32 = 0xf_0000;
const OPERATORS: &str = "()[]{|*+?.";

/// True when the variables spell a text that the whole expression matches. Value `k` is character
/// `k` of the alphabet, and padding spells nothing.
///
/// The syntax is that of the `regex` crate, and `.` is any symbol. A fault in it, or an alphabet of
/// another size than a variable has values, is an error when the formula is compiled.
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
pub fn regex(variables: &[Variable], alphabet: &str, expression: &str) -> Formula {
    let alphabet: Vec<char> = alphabet.chars().collect();
    matching(variables, &alphabet, expression).unwrap_or_else(|cause| complaint(expression, &cause))
}

/// As [`regex`], with a name for each value, such as `B-PER`.
///
/// Spaces and the operators `( ) | * + ? {m,n} . [ ] [^ ]` part the names, and `\` makes the next
/// character part of one. An unknown name is an error when the formula is compiled.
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
    let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
    // Values that share a name share its character.
    let first = |name: &str| names.iter().position(|&known| known == name);
    let stand_in = |name: &str| char::from_u32(PRIVATE_USE + u32::try_from(first(name)?).ok()?);
    let alphabet = names.iter().map(|name| stand_in(name).ok_or("there are too many names".to_owned()));
    let formula = alphabet
        .collect::<Result<Vec<char>, String>>()
        .and_then(|alphabet| matching(variables, &alphabet, &with_stand_ins(expression, stand_in)?));
    formula.unwrap_or_else(|cause| {
        let name = |c: char| (c as u32).checked_sub(PRIVATE_USE).and_then(|at| names.get(at as usize));
        // The parser quotes the expression with its stand-ins, and ends on what is wrong.
        let cause = cause.lines().last().unwrap_or_default().chars();
        complaint(
            expression,
            &cause.map(|c| name(c).map_or(c.to_string(), |&name| name.into())).collect::<String>(),
        )
    })
}

fn complaint(expression: &str, cause: &str) -> Formula {
    Formula::invalid(format!("the expression `{expression}` cannot be used: {cause}"))
}

fn with_stand_ins(expression: &str, stand_in: impl Fn(&str) -> Option<char>) -> Result<String, String> {
    let (mut output, mut rest) = (String::new(), expression.chars().peekable());
    let parts_names = |c: &char| c.is_whitespace() || OPERATORS.contains(*c);
    while let Some(&next) = rest.peek() {
        if !parts_names(&next) {
            let mut name = String::new();
            while let Some(c) = rest.next_if(|c| !parts_names(c)) {
                name.extend(if c == '\\' { rest.next() } else { Some(c) });
            }
            output.push(stand_in(&name).ok_or_else(|| format!("no value has the name `{name}`"))?);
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

fn matching(variables: &[Variable], alphabet: &[char], expression: &str) -> Result<Formula, String> {
    if let Some(complaint) = misfit(variables, alphabet.len()) {
        return Ok(complaint);
    }
    let syntax = syntax::Config::new().dot_matches_new_line(true);
    let parsed = syntax::parse_with(expression, &syntax).map_err(|fault| fault.to_string())?;
    let mut compiler = regex_automata::nfa::thompson::Compiler::new();
    compiler
        .configure(regex_automata::nfa::thompson::Config::new().nfa_size_limit(Some(AUTOMATON_BYTES / 4)));
    let automaton = compiler.build_from_hir(&parsed).map_err(|fault| fault.to_string())?;
    // States are held across calls, so the cache must never be cleared.
    let config = DFA::config().match_kind(MatchKind::All).cache_capacity(AUTOMATON_BYTES);
    let dfa = DFA::builder().configure(config.minimum_cache_clear_count(Some(0))).build_from_nfa(automaton);
    let dfa = dfa.map_err(|fault| fault.to_string())?;
    let (cache, is_full) = (RefCell::new(dfa.create_cache()), std::cell::Cell::new(false));
    let start = dfa.start_state(&mut cache.borrow_mut(), &start::Config::new().anchored(Anchored::Yes));
    let reached = fold(variables, start.map_err(|fault| fault.to_string())?, |&state, _, value| {
        let mut buffer = [0; 4];
        let mut bytes = alphabet[value].encode_utf8(&mut buffer).bytes();
        let next = bytes.try_fold(state, |state, byte| dfa.next_state(&mut cache.borrow_mut(), state, byte));
        next.inspect_err(|_| is_full.set(true)).ok().filter(|next| !next.is_dead())
    });
    let formula = reached.accepting(|&state| {
        let end = dfa.next_eoi_state(&mut cache.borrow_mut(), state);
        end.inspect_err(|_| is_full.set(true)).is_ok_and(|end| end.is_match())
    });
    if is_full.get() { Err("its automaton takes more than 1 GiB".into()) } else { Ok(formula) }
}
