//! The infix operators, with their spellings and their precedence.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Choice,
    Unify,
    Pipe,
    Or,
    And,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Append,
    Pair,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

impl Operator {
    /// Every operator in declared order, with its spelling and its precedence: higher binds tighter.
    const TABLE: [(Operator, &'static str, u8); 18] = [
        (Self::Choice, "<|>", 0),
        (Self::Unify, "=:=", 1),
        (Self::Pipe, "|>", 2),
        (Self::Or, "||", 3),
        (Self::And, "&&", 4),
        (Self::Equal, "==", 5),
        (Self::NotEqual, "!=", 5),
        (Self::Less, "<", 5),
        (Self::LessOrEqual, "<=", 5),
        (Self::Greater, ">", 5),
        (Self::GreaterOrEqual, ">=", 5),
        (Self::Append, "++", 6),
        (Self::Pair, "><", 6),
        (Self::Add, "+", 7),
        (Self::Subtract, "-", 7),
        (Self::Multiply, "*", 8),
        (Self::Divide, "/", 8),
        (Self::Remainder, "%", 8),
    ];

    pub fn from_text(text: &str) -> Option<Self> {
        Self::TABLE.iter().find(|row| row.1 == text).map(|row| row.0)
    }

    pub fn text(self) -> &'static str {
        Self::TABLE[self as usize].1
    }

    pub fn precedence(self) -> u8 {
        Self::TABLE[self as usize].2
    }

    pub fn is_comparison(self) -> bool {
        self.precedence() == Self::Equal.precedence()
    }
}
