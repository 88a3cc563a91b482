//! The operations of a formula, and their values.
//!
//! Booleans are 0 and 1. A NaN passes through everything that reads it, comparisons and `min` included, so that a fault
//! is never lost; only a branch that is not taken drops it.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Negate,
    Not,
    Abs,
    Sign,
    Floor,
    Ceil,
    Round,
    Trunc,
    Sqrt,
    Cbrt,
    Exp,
    Log,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Atanh,
    Acosh,
    /// The one test that a NaN does not pass through.
    IsFinite,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    /// `sign(a)*abs(a)**b`
    SignedPower,
    /// `a*b`, but zero wherever `b` is: the chain rule beside an infinite slope.
    Scale,
    Atan2,
    Hypot,
    Min,
    Max,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    Equal,
    NotEqual,
    And,
    Or,
}

/// A reading of data that lies outside the formula. Its operands are the data's number, a position and a segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Lookup {
    Table,
    TableSlope,
    /// The value, the slope and the start of the line that a table follows. The position counts the points reached.
    RowValue,
    RowSlope,
    RowTime,
    /// A history, read within one segment.
    Past,
    PastSlope,
    /// The second derivative. Its own slope counts as zero, which serves a Jacobian; index reduction refuses to take it.
    PastCurvature,
    /// How many of a history's jumps lie at or before the position.
    Segment,
}

impl Lookup {
    /// Whether it reads data that never changes.
    pub fn reads_table(self) -> bool {
        !matches!(self, Lookup::Past | Lookup::PastSlope | Lookup::PastCurvature | Lookup::Segment)
    }
}

/// `condition ? yes : no`
#[inline(always)]
pub fn select(condition: f64, yes: f64, no: f64) -> f64 {
    let otherwise = if condition == 0.0 { no } else { condition };
    if condition > 0.0 { yes } else { otherwise }
}

impl Unary {
    #[inline(always)]
    pub fn apply(self, a: f64) -> f64 {
        match self {
            Unary::Negate => -a,
            Unary::Not => 1.0 - a,
            Unary::Abs => a.abs(),
            Unary::Sign if a == 0.0 => 0.0,
            Unary::Sign => a.signum(),
            Unary::Floor => a.floor(),
            Unary::Ceil => a.ceil(),
            Unary::Round => a.round(),
            Unary::Trunc => a.trunc(),
            Unary::Sqrt => a.sqrt(),
            Unary::Cbrt => a.cbrt(),
            Unary::Exp => a.exp(),
            Unary::Log => a.ln(),
            Unary::Log10 => a.log10(),
            Unary::Sin => a.sin(),
            Unary::Cos => a.cos(),
            Unary::Tan => a.tan(),
            Unary::Asin => a.asin(),
            Unary::Acos => a.acos(),
            Unary::Atan => a.atan(),
            Unary::Sinh => a.sinh(),
            Unary::Cosh => a.cosh(),
            Unary::Tanh => a.tanh(),
            Unary::Asinh => a.asinh(),
            Unary::Atanh => a.atanh(),
            Unary::Acosh => a.acosh(),
            Unary::IsFinite => f64::from(u8::from(a.is_finite())),
        }
    }

    /// Whether the result moves only in steps.
    pub fn is_stepped(self) -> bool {
        use Unary::*;
        matches!(self, Not | Sign | Floor | Ceil | Round | Trunc | IsFinite)
    }

    pub fn name(self) -> &'static str {
        match self {
            Unary::Negate => "-",
            Unary::Not => "!",
            Unary::Abs => "abs",
            Unary::Sign => "sign",
            Unary::Floor => "floor",
            Unary::Ceil => "ceil",
            Unary::Round => "round",
            Unary::Trunc => "trunc",
            Unary::Sqrt => "sqrt",
            Unary::Cbrt => "cbrt",
            Unary::Exp => "exp",
            Unary::Log => "log",
            Unary::Log10 => "log10",
            Unary::Sin => "sin",
            Unary::Cos => "cos",
            Unary::Tan => "tan",
            Unary::Asin => "asin",
            Unary::Acos => "acos",
            Unary::Atan => "atan",
            Unary::Sinh => "sinh",
            Unary::Cosh => "cosh",
            Unary::Tanh => "tanh",
            Unary::Asinh => "asinh",
            Unary::Atanh => "atanh",
            Unary::Acosh => "acosh",
            Unary::IsFinite => "is_finite",
        }
    }
}

impl Binary {
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        let ordered = |value: f64| if a.is_nan() | b.is_nan() { f64::NAN } else { value };
        let truth = |holds: bool| ordered(f64::from(u8::from(holds)));
        match self {
            Binary::Add => a + b,
            Binary::Subtract => a - b,
            Binary::Multiply => a * b,
            Binary::Divide => a / b,
            // C has `pow(1, NaN)` and `pow(NaN, 0)` be 1, and `hypot(inf, NaN)` infinite.
            Binary::Power => ordered(a.powf(b)),
            Binary::SignedPower if b == 0.5 => a.abs().sqrt().copysign(a),
            Binary::SignedPower => ordered(a.abs().powf(b).copysign(a)),
            Binary::Scale if b == 0.0 => 0.0,
            Binary::Scale => a * b,
            Binary::Atan2 => a.atan2(b),
            Binary::Hypot => ordered(a.hypot(b)),
            Binary::Min => ordered(if a < b { a } else { b }),
            Binary::Max => ordered(if a > b { a } else { b }),
            Binary::Less => truth(a < b),
            Binary::LessEqual => truth(a <= b),
            Binary::Greater => truth(a > b),
            Binary::GreaterEqual => truth(a >= b),
            Binary::Equal => truth(a == b),
            Binary::NotEqual => truth(a != b),
            Binary::And => select(a, b, 0.0),
            Binary::Or => select(a, 1.0, b),
        }
    }

    /// Whether the result is a boolean.
    pub fn is_logical(self) -> bool {
        use Binary::*;
        matches!(self, Less | LessEqual | Greater | GreaterEqual | Equal | NotEqual | And | Or)
    }

    /// The operator, or the name of the function.
    pub fn name(self) -> &'static str {
        match self {
            Binary::Add => "+",
            Binary::Subtract => "-",
            Binary::Multiply | Binary::Scale => "*",
            Binary::Divide => "/",
            Binary::Power | Binary::SignedPower => "**",
            Binary::Atan2 => "atan2",
            Binary::Hypot => "hypot",
            Binary::Min => "min",
            Binary::Max => "max",
            Binary::Less => "<",
            Binary::LessEqual => "<=",
            Binary::Greater => ">",
            Binary::GreaterEqual => ">=",
            Binary::Equal => "==",
            Binary::NotEqual => "!=",
            Binary::And => "&&",
            Binary::Or => "||",
        }
    }
}
