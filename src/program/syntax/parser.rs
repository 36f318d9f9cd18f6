//! An operator-precedence parser (Dijkstra's shunting yard), whose stacks are on the heap.

use rustc_hash::FxHashMap;

use super::lexer::{Lexer, Token};
use super::operators::{self, Operator};
use super::sentence::Sentence;
use crate::error::{Error, Result};
use crate::program::term::{Node, Term, Terms};

struct Operand {
    term: Term,
    priority: u16,
    offset: usize,
}

/// An operator or an open bracket that waits for operands. `first` is the stack index of the bracket's first operand.
#[derive(Clone, Copy)]
enum Open<'a> {
    Prefix(&'a str, Operator),
    Infix(&'a str, Operator),
    Group,
    Arguments { functor: Term, first: usize },
    List { first: usize, has_tail: bool },
}

pub(in crate::program) struct Parser<'a> {
    lexer: Lexer<'a>,
    operands: Vec<Operand>,
    open: Vec<(Open<'a>, usize)>,
    /// For each open bracket, whether a comma in it separates items.
    separates: Vec<bool>,
    numbers: FxHashMap<&'a str, usize>,
    variables: Vec<&'a str>,
    offsets: Vec<(Term, usize)>,
}

impl<'a> Parser<'a> {
    pub(in crate::program) fn new(text: &'a str) -> Self {
        Self {
            lexer: Lexer::new(text),
            operands: Vec::new(),
            open: Vec::new(),
            separates: Vec::new(),
            numbers: FxHashMap::default(),
            variables: Vec::new(),
            offsets: Vec::new(),
        }
    }

    /// Parses the next clause, up to its full stop. Returns `None` at the end of the text.
    pub(in crate::program) fn clause(&mut self, terms: &mut Terms) -> Result<Option<Sentence<'a>>> {
        if self.lexer.peek()? == Token::End {
            return Ok(None);
        }
        match self.sentence(terms)? {
            (sentence, Token::Stop, _) => Ok(Some(sentence)),
            (_, _, offset) => Err(self.lexer.error(offset, "expected a full stop at the end of the clause")),
        }
    }

    /// Parses the whole text as one term, with or without a full stop.
    pub(in crate::program) fn only_term(mut self, terms: &mut Terms) -> Result<Sentence<'a>> {
        let (sentence, ..) = self.sentence(terms)?;
        match self.lexer.next()? {
            (Token::End, _) => Ok(sentence),
            (token, offset) => Err(self.unexpected(&token, offset, "the end of the query")),
        }
    }

    /// Parses a term, and returns it with the token that ended it and that token's offset.
    fn sentence(&mut self, terms: &mut Terms) -> Result<(Sentence<'a>, Token<'a>, usize)> {
        let mut wants_operand = true;
        loop {
            let (token, end) = self.lexer.next()?;
            if wants_operand {
                wants_operand = !self.operand(terms, token, end)?;
            } else if !matches!(token, Token::Stop | Token::End) {
                wants_operand = self.continuation(terms, token, end)?;
            } else {
                self.reduce(terms, u16::MAX, u16::MAX);
                if let Some(&(_, offset)) = self.open.last() {
                    return Err(self.lexer.error(offset, "this bracket is never closed"));
                }
                let Operand { term, offset, .. } = self.pop();
                self.numbers.clear();
                let (variables, offsets) = (self.variables.split_off(0), self.offsets.split_off(0));
                return Ok((Sentence { term, offset, variables, offsets }, token, end));
            }
        }
    }

    /// Reads the first token of an operand, and returns whether the operand is now complete.
    fn operand(&mut self, terms: &mut Terms, token: Token<'a>, offset: usize) -> Result<bool> {
        let term = match token {
            Token::Integer(value) => terms.integer(value),
            Token::Float(value) => terms.float(value),
            Token::String(text) => terms.string(&text),
            Token::Variable(name) => terms.variable(self.number(name)),
            Token::Quoted(name) => return Ok(self.atom(terms, &name, true, offset)),
            Token::Name(name) => match operators::prefix(name) {
                Some(operator) if self.applies_prefix(name)? => {
                    self.open.push((Open::Prefix(name, operator), offset));
                    return Ok(false);
                }
                _ => return Ok(self.atom(terms, name, false, offset)),
            },
            Token::Punctuation('[') if self.lexer.peek()? == Token::Punctuation(']') => {
                self.lexer.next()?;
                terms.atom("[]")
            }
            Token::Punctuation(bracket @ ('(' | '[')) => {
                let list = Open::List { first: self.operands.len(), has_tail: false };
                self.begin(if bracket == '(' { Open::Group } else { list }, offset);
                return Ok(false);
            }
            _ => return Err(self.unexpected(&token, offset, "a term")),
        };
        self.push(term, 0, offset);
        Ok(true)
    }

    /// Returns whether a prefix operator has an operand, unlike the `-` in `[+,-]`, `- = X` and `-(1,2)`. As in
    /// ProbLog, `\+(a,b)` negates a conjunction.
    fn applies_prefix(&self, name: &str) -> Result<bool> {
        let is_word = matches!(name, "dynamic" | "discontiguous" | "table");
        let mut ahead = self.lexer.clone();
        if ahead.eat("(") {
            return Ok(matches!(name, "\\+" | ":-"));
        }
        Ok(match ahead.next()?.0 {
            _ if is_word && !matches!(self.open[..], [(Open::Prefix(":-", _), _)]) => false,
            Token::Name(next) => {
                operators::infix(next).is_none() || operators::prefix(next).is_some() || ahead.eat("(")
            }
            Token::Punctuation(next) => next == '(' || next == '[',
            Token::Stop | Token::End => false,
            _ => true,
        })
    }

    /// Reads an atom, and returns `true` if it stands alone. If `(` follows, opens its arguments and returns `false`.
    fn atom(&mut self, terms: &mut Terms, name: &str, quoted: bool, offset: usize) -> bool {
        let atom = terms.atom(name);
        terms.note_spelling(atom, quoted);
        if self.lexer.eat("(") {
            self.begin(Open::Arguments { functor: atom, first: self.operands.len() }, offset);
            return false;
        }
        self.push(atom, 0, offset);
        true
    }

    fn number(&mut self, name: &'a str) -> usize {
        let fresh = self.variables.len();
        let number = if name == "_" { fresh } else { *self.numbers.entry(name).or_insert(fresh) };
        if number == fresh {
            self.variables.push(name);
        }
        number
    }

    /// Reads what follows an operand, and says whether another operand must come.
    fn continuation(&mut self, terms: &mut Terms, token: Token<'a>, offset: usize) -> Result<bool> {
        let name = match token {
            Token::Name(name) => name,
            Token::Punctuation(',') if self.separates.last() != Some(&true) => ",",
            Token::Punctuation(mark) => return self.punctuation(terms, mark, offset),
            _ => "",
        };
        let Some(mut operator) = operators::infix(name) else {
            return Err(self.unexpected(&token, offset, self.expected()));
        };
        self.reduce(terms, operator.left, operator.priority);
        let outer = match self.open.last() {
            Some((Open::Infix(_, outer) | Open::Prefix(_, outer), _)) => outer.right,
            _ => u16::MAX,
        };
        if name == "^" && operator.priority > outer {
            operator = Operator { left: operator.left, ..operators::POWER };
        }
        if operator.priority > outer || self.operands.last().is_some_and(|o| o.priority > operator.left) {
            let message =
                format!("`{name}` clashes with the operator before it: is a bracket or a full stop missing?");
            return Err(self.lexer.error(offset, message));
        }
        self.open.push((Open::Infix(name, operator), offset));
        Ok(true)
    }

    fn punctuation(&mut self, terms: &mut Terms, mark: char, offset: usize) -> Result<bool> {
        self.reduce(terms, u16::MAX, u16::MAX);
        let (term, start) = match (mark, self.open.last_mut()) {
            (',', Some((Open::Arguments { .. } | Open::List { has_tail: false, .. }, _))) => return Ok(true),
            ('|', Some((Open::List { has_tail: has_tail @ false, .. }, _))) => {
                *has_tail = true;
                return Ok(true);
            }
            (')', Some(&mut (Open::Group, start))) => (self.pop().term, start),
            (')', Some(&mut (Open::Arguments { functor, first }, start))) => {
                (terms.apply(functor, &self.take_from(first)), start)
            }
            (']', Some(&mut (Open::List { first, has_tail }, start))) => {
                let tail = if has_tail { self.pop().term } else { terms.atom("[]") };
                (terms.list_with_tail(&self.take_from(first), tail), start)
            }
            _ => return Err(self.unexpected(&Token::Punctuation(mark), offset, self.expected())),
        };
        self.open.pop();
        self.separates.pop();
        self.push(term, 0, start);
        Ok(false)
    }

    /// Applies the waiting operators whose priority is at most `highest`, up to one whose right
    /// operand may have the priority `next`.
    fn reduce(&mut self, terms: &mut Terms, highest: u16, next: u16) {
        while let Some(&(open @ (Open::Prefix(name, operator) | Open::Infix(name, operator)), offset)) =
            self.open.last()
            && operator.priority <= highest
            && operator.right < next
        {
            self.open.pop();
            let right = self.pop().term;
            let (term, offset) = match (open, name, terms.node(right)) {
                (Open::Infix(..), ..) => {
                    let left = self.pop();
                    let name = if name == "<-" { ":-" } else { name };
                    (terms.compound(name, &[left.term, right]), left.offset)
                }
                (_, "-", Node::Integer(value)) => (terms.integer(-value), offset),
                (_, "-", Node::Float(value)) => (terms.float(-value), offset),
                _ => (terms.compound(name, &[right]), offset),
            };
            self.push(term, operator.priority, offset);
        }
    }

    fn begin(&mut self, bracket: Open<'a>, offset: usize) {
        self.separates.push(!matches!(bracket, Open::Group));
        self.open.push((bracket, offset));
    }

    fn push(&mut self, term: Term, priority: u16, offset: usize) {
        self.offsets.push((term, offset));
        self.operands.push(Operand { term, priority, offset });
    }

    fn pop(&mut self) -> Operand {
        self.operands.pop().expect("an operand was read before each operator or closing mark")
    }

    fn take_from(&mut self, first: usize) -> Vec<Term> {
        self.operands.drain(first..).map(|operand| operand.term).collect()
    }

    fn expected(&self) -> &'static str {
        if self.separates.is_empty() {
            "an operator, a comma or a full stop"
        } else {
            "an operator, a comma or the matching bracket"
        }
    }

    fn unexpected(&self, token: &Token, offset: usize, expected: &str) -> Error {
        let found = match token {
            Token::End => "the end of the text".into(),
            _ => format!("`{:.40}`", self.lexer.since(offset)),
        };
        self.lexer.error(offset, format!("expected {expected}, found {found}"))
    }
}
