//! Parsing expressions with Dijkstra's shunting-yard algorithm, so that deep nesting cannot overflow the call stack.

use super::meaning::{Meaning, Operand, Value};
use super::names::Names;
use super::tokens::{Infix, Symbol, Token, Tokens};
use crate::error::Result;
use crate::logic::Formula;

/// An entry of the operator stack: an operator or open parenthesis whose right-hand operands are still to come.
#[derive(Clone, Copy)]
enum Pending<'a> {
    Prefix(Token<'a>),
    Infix(Infix, Token<'a>),
    /// An open parenthesis, the name of any function before it, and the index of its first operand on the stack.
    Open(Token<'a>, Option<Token<'a>>, usize),
}

const NOT: u8 = 6;
const COMPARISON: u8 = 7;
const SIGN: u8 = 10;

fn precedence(infix: Infix) -> u8 {
    match infix {
        Infix::Iff => 1,
        Infix::Implies => 2,
        Infix::Or => 3,
        Infix::Xor => 4,
        Infix::And => 5,
        Infix::Equal | Infix::Unequal | Infix::Less | Infix::AtMost | Infix::Greater | Infix::AtLeast => {
            COMPARISON
        }
        Infix::Plus | Infix::Minus => 8,
        Infix::Times => 9,
    }
}

/// Parses a formula, and the end of its statement.
pub(super) fn formula<'a>(
    tokens: &mut Tokens<'a>,
    names: &mut Names<'a>,
    meaning: &mut Meaning,
) -> Result<Formula> {
    let mut yard = Yard { meaning, operands: Vec::new(), pending: Vec::new() };
    loop {
        yard.operand(tokens, names)?;
        while tokens.peek(0).symbol == Symbol::Close {
            yard.close(tokens.take())?;
        }
        let token = tokens.take();
        match token.symbol {
            Symbol::Infix(infix) => yard.infix(infix, token)?,
            Symbol::Comma => yard.comma(token)?,
            Symbol::End => return yard.finish(),
            _ => return Err(token.expected("an operator")),
        }
    }
}

struct Yard<'a, 'm> {
    meaning: &'m mut Meaning,
    operands: Vec<Operand<'a>>,
    pending: Vec<Pending<'a>>,
}

impl<'a> Yard<'a, '_> {
    /// Reads any prefix operators and open parentheses, and then one name or constant.
    fn operand(&mut self, tokens: &mut Tokens<'a>, names: &mut Names<'a>) -> Result<()> {
        loop {
            let token = tokens.take();
            let pending = match token.symbol {
                Symbol::Not | Symbol::Infix(Infix::Minus) => Pending::Prefix(token),
                Symbol::Open => Pending::Open(token, None, self.operands.len()),
                Symbol::Name if tokens.peek(0).symbol == Symbol::Open => {
                    Pending::Open(tokens.take(), Some(token), self.operands.len())
                }
                _ => {
                    self.operands.push(Operand { value: atom(token, names)?, token });
                    return Ok(());
                }
            };
            self.pending.push(pending);
        }
    }

    fn infix(&mut self, infix: Infix, token: Token<'a>) -> Result<()> {
        let own = precedence(infix);
        self.reduce(own + 1)?;
        if own == COMPARISON
            && matches!(self.pending.last(), Some(&Pending::Infix(left, _)) if precedence(left) == own)
        {
            return Err(token.fault("comparisons do not chain: join them with `&`"));
        }
        if infix != Infix::Implies {
            self.reduce(own)?;
        }
        self.pending.push(Pending::Infix(infix, token));
        Ok(())
    }

    fn comma(&mut self, token: Token<'a>) -> Result<()> {
        self.reduce(0)?;
        match self.pending.last() {
            Some(Pending::Open(_, Some(_), _)) => Ok(()),
            _ => Err(token.expected("an operator")),
        }
    }

    fn close(&mut self, token: Token<'a>) -> Result<()> {
        self.reduce(0)?;
        let Some(Pending::Open(_, function, first)) = self.pending.pop() else {
            return Err(token.fault("this parenthesis closes nothing"));
        };
        if let Some(token) = function {
            let value = self.meaning.call(token, self.operands.split_off(first))?.into();
            self.operands.push(Operand { value, token });
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Formula> {
        self.reduce(0)?;
        match self.pending.pop() {
            Some(Pending::Open(open, ..)) => Err(open.fault("this parenthesis is never closed")),
            _ => self.pop().formula(),
        }
    }

    fn pop(&mut self) -> Operand<'a> {
        self.operands.pop().expect("an operand follows each operator")
    }

    /// Applies the waiting operators that bind at least as tightly as `least`.
    fn reduce(&mut self, least: u8) -> Result<()> {
        loop {
            let operand = match self.pending.last().copied() {
                Some(Pending::Prefix(token)) if token.symbol == Symbol::Not && NOT >= least => {
                    Operand { value: (!self.pop().formula()?).into(), token }
                }
                Some(Pending::Prefix(token)) if token.symbol != Symbol::Not && SIGN >= least => {
                    let (zero, right) = (Operand { value: Value::Number(0), token }, self.pop());
                    Operand { value: self.meaning.apply(Infix::Minus, token, zero, right)?, token }
                }
                Some(Pending::Infix(infix, at)) if precedence(infix) >= least => {
                    let (right, left) = (self.pop(), self.pop());
                    let token = left.token;
                    Operand { value: self.meaning.apply(infix, at, left, right)?, token }
                }
                _ => return Ok(()),
            };
            self.pending.pop();
            self.operands.push(operand);
        }
    }
}

fn atom<'a>(token: Token<'a>, names: &mut Names<'a>) -> Result<Value> {
    match token.symbol {
        Symbol::Name => names.variable(token).map(Value::Variable),
        Symbol::Constant(value) => Ok(Formula::from(value).into()),
        Symbol::Number => {
            token.text.parse().map(Value::Number).map_err(|_| token.expected("a 64-bit integer"))
        }
        _ => Err(token.expected("a variable, a constant or `(`")),
    }
}
