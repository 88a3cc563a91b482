//! The syntax tree. Broken text leaves holes in it, each of which has been reported once.
//!
//! Runs of operators and `?:` chains are lists, so the depth of a tree is bounded by the nesting limit.

mod steps;

use crate::Span;
pub use smol_str::SmolStr;
pub use steps::{Step, StepKind};

/// A name where it is written.
#[derive(Clone, Debug, PartialEq)]
pub struct Name {
    pub text: SmolStr,
    pub span: Span,
}

/// The `///` lines before an item, without their slashes.
pub type Doc = Option<String>;

/// A parsed file.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct File {
    /// Libraries, definitions and holes.
    pub statements: Vec<Statement>,
    pub system: Option<System>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct System {
    pub doc: Doc,
    pub name: Name,
    pub interface: Option<Interface>,
    pub body: Vec<Statement>,
    pub end_name: Option<Name>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum StatementKind {
    /// `library parts.cdl`
    Library(Text),
    Definition(Box<Definition>),
    /// `declare a, b[3] resistor(R = 1);`
    Declare {
        doc: Doc,
        objects: Vec<Declared>,
        instance: Box<Instance>,
    },
    /// `unknown T init 300, q;`
    Connections {
        sort: Sort,
        connections: Vec<Connection>,
    },
    /// `connect (a.p, b.n);`
    Connect(Vec<Descriptor>),
    /// `open (slab.b);`
    Open(Vec<Descriptor>),
    /// `eqn ... end eqn;`
    Equations {
        initial: bool,
        equations: Vec<EquationItem>,
    },
    For {
        range: Range,
        body: Vec<Statement>,
    },
    When {
        condition: Expr,
        actions: Vec<Action>,
    },
    Assert {
        condition: Expr,
        message: Text,
    },
    Report(Vec<Descriptor>),
    /// A `report` of which at least one column is more than a name.
    ReportExpressions(Vec<Expr>),
    Simulate(Vec<SimulateOption>),
    /// Text that could not be parsed, with every name in it, any of which it may have been meant to introduce.
    Hole(Vec<Name>),
}

/// A string, or the bare path of a library.
#[derive(Clone, Debug, PartialEq)]
pub struct Text {
    pub value: String,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Definition {
    pub doc: Doc,
    pub name: Name,
    pub kind: DefinitionKind,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum DefinitionKind {
    Type {
        ty: Type,
        attributes: Vec<Attribute>,
    },
    Kind(Kind),
    Const(Expr),
    Function {
        parameters: Vec<Name>,
        body: Expr,
    },
    Class(Instance),
    /// `function f(a) is ... end f`
    Algorithm {
        parameters: Vec<Name>,
        steps: Vec<Step>,
        end_name: Option<Name>,
    },
    /// `type mode = choice (off, on)`
    Choice(Vec<Name>),
}

impl DefinitionKind {
    /// Those of a function of either form.
    pub fn parameters(&self) -> Option<&[Name]> {
        match self {
            Self::Function { parameters, .. } | Self::Algorithm { parameters, .. } => Some(parameters),
            Self::Type { .. } | Self::Kind(_) | Self::Const(_) | Self::Class(_) | Self::Choice(_) => None,
        }
    }
}

/// A name, perhaps after the stem of a library: `thermal.resistor`.
#[derive(Clone, Debug, PartialEq)]
pub struct Qualified {
    pub library: Option<Name>,
    pub name: Name,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Type {
    /// Also `real`, `double`, `int` and `bool`.
    Named(Qualified),
    Struct(Fields),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Fields {
    pub fields: Vec<Field>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    pub doc: Doc,
    pub flow: bool,
    pub name: Name,
    pub dims: Vec<Expr>,
    pub ty: Option<Type>,
    pub attributes: Vec<Attribute>,
    pub default: Option<Expr>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Attribute {
    Unit(Text),
    Min(Expr),
    Max(Expr),
    Guess(Expr),
    Nominal(Expr),
    /// The word `optional`, which stands before the name of a field.
    Optional(Span),
}

impl Attribute {
    /// The word that introduces the attribute.
    pub fn keyword(&self) -> &'static str {
        match self {
            Attribute::Unit(_) => "unit",
            Attribute::Min(_) => "min",
            Attribute::Max(_) => "max",
            Attribute::Guess(_) => "guess",
            Attribute::Nominal(_) => "nominal",
            Attribute::Optional(_) => "optional",
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    /// A class with no parameters, or the name of a kind.
    Plain(Interface),
    /// `[k1 * k2 => fields]`
    Parametric { parameters: Vec<Kind>, interface: Interface, span: Span },
}

#[derive(Clone, Debug, PartialEq)]
pub enum Interface {
    Named(Qualified),
    Fields(Fields),
}

/// A parameter of a class. One spelled in place, `f[g: k](a, b)`, is given the kind that it spells.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameter {
    pub name: Name,
    /// `int` is the kind named `int`.
    pub kind: Kind,
}

/// A class with its arguments and bindings.
#[derive(Clone, Debug, PartialEq)]
pub struct Instance {
    pub class: ClassRef,
    pub arguments: Vec<Argument>,
    pub bindings: Vec<Binding>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ClassRef {
    Named(Qualified),
    Literal(Box<Class>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Argument {
    /// Whatever reads as a class: `euler`, `lib.euler`, `wall[3]`, `class ... end`. It may yet name a constant.
    Instance(Instance),
    Expr(Expr),
}

/// `R = 100`, or `h` alone.
#[derive(Clone, Debug, PartialEq)]
pub struct Binding {
    pub field: Name,
    pub value: Option<Expr>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Class {
    pub parameters: Vec<Parameter>,
    pub interface: Interface,
    pub class_interface: Option<Interface>,
    pub body: ClassBody,
    pub end_name: Option<Name>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
#[expect(clippy::large_enum_variant, reason = "a class is always boxed")]
pub enum ClassBody {
    Simple {
        equation: Equation,
        inverses: Vec<Inverse>,
    },
    Macro(Vec<Statement>),
    /// `definitions` holds libraries, definitions and holes.
    Switch {
        definitions: Vec<Statement>,
        cases: Vec<Case>,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub enum Inverse {
    Supplied { field: Name, value: Expr, span: Span },
    Bad(Vec<Name>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Case {
    /// `None` for `else`.
    pub condition: Option<Expr>,
    pub instance: Instance,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Declared {
    pub name: Name,
    pub dims: Vec<Expr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Sort {
    Link,
    Input,
    Unknown,
    Feedback,
    Clock,
    Signal,
}

impl Sort {
    /// The word that introduces the sort.
    pub fn keyword(self) -> &'static str {
        match self {
            Sort::Link => "link",
            Sort::Input => "input",
            Sort::Unknown => "unknown",
            Sort::Feedback => "feedback",
            Sort::Clock => "clock",
            Sort::Signal => "signal",
        }
    }

    /// The clauses that a connection of the sort may have, by their keywords, and `=` if it may have a value.
    pub fn clauses(self) -> &'static [&'static str] {
        match self {
            Sort::Link | Sort::Input => &["="],
            Sort::Unknown => &["init", "predict", "state", "="],
            Sort::Feedback => &["init", "next", "on"],
            Sort::Clock => &["init", "next"],
            Sort::Signal => &["init", "="],
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Connection {
    pub doc: Doc,
    pub name: Option<Name>,
    pub dims: Vec<Expr>,
    pub ty: Option<Type>,
    pub fields: Vec<Descriptor>,
    pub attributes: Vec<Attribute>,
    pub clauses: Vec<Clause>,
    pub value: Option<Expr>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Clause {
    pub kind: ClauseKind,
    /// From the keyword to the end of the value.
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum ClauseKind {
    /// Also `predict-init`.
    Init(Expr),
    /// Also `predict-next`.
    Predict(Expr),
    Next(Expr),
    On(Descriptor),
    State,
}

impl ClauseKind {
    /// The word that introduces the clause.
    pub fn keyword(&self) -> &'static str {
        match self {
            ClauseKind::Init(_) => "init",
            ClauseKind::Predict(_) => "predict",
            ClauseKind::Next(_) => "next",
            ClauseKind::On(_) => "on",
            ClauseKind::State => "state",
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum EquationItem {
    Equation(Equation),
    For { range: Range, body: Vec<EquationItem>, span: Span },
}

impl EquationItem {
    /// That of an equation stops before its `;`.
    pub fn span(&self) -> Span {
        match self {
            EquationItem::Equation(Equation { span, .. }) | EquationItem::For { span, .. } => *span,
        }
    }
}

/// `left = right`. An equation that could not be parsed has a hole on both sides.
#[derive(Clone, Debug, PartialEq)]
pub struct Equation {
    pub left: Expr,
    pub right: Expr,
    pub span: Span,
}

impl Equation {
    pub(crate) fn is_hole(&self) -> bool {
        matches!(self.left.kind, ExprKind::Hole) && self.left.span == self.span
    }
}

/// `i in from..to`, or `x in array`, whose `to` is [`ExprKind::NoEnd`].
#[derive(Clone, Debug, PartialEq)]
pub struct Range {
    pub index: Name,
    pub from: Expr,
    pub to: Expr,
}

impl Range {
    /// The array of `x in array`.
    pub fn array(&self) -> Option<&Expr> {
        (self.to.kind == ExprKind::NoEnd).then_some(&self.from)
    }
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Action {
    Assign {
        target: Descriptor,
        value: Expr,
        span: Span,
    },
    Stop {
        message: Option<Text>,
        span: Span,
    },
    /// `else when c do`. The actions after it are its own.
    ElseWhen {
        condition: Expr,
        span: Span,
    },
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum SimulateOption {
    From(Expr),
    To(Expr),
    Every(Expr),
    Step(Expr),
    Tolerance(Expr),
    Method(Name),
    Steady,
}

impl SimulateOption {
    /// The word that introduces the option.
    pub fn keyword(&self) -> &'static str {
        match self {
            SimulateOption::From(_) => "from",
            SimulateOption::To(_) => "to",
            SimulateOption::Every(_) => "every",
            SimulateOption::Step(_) => "step",
            SimulateOption::Tolerance(_) => "tolerance",
            SimulateOption::Method(_) => "method",
            SimulateOption::Steady => "steady",
        }
    }
}

/// `wall.layer[2].T`. It has at least one part; `current-time` is a descriptor of that one name.
#[derive(Clone, Debug, PartialEq)]
pub struct Descriptor {
    pub parts: Vec<Part>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Part {
    pub name: Name,
    pub indices: Vec<Expr>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Expr {
    pub kind: ExprKind,
    /// With any parentheses around it.
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum ExprKind {
    /// `whole` when written with digits alone.
    Number {
        value: f64,
        whole: bool,
    },
    Bool(bool),
    /// Legal only as an argument of `table`, which the checker sees to.
    String(String),
    Descriptor(Descriptor),
    Call {
        function: Qualified,
        arguments: Vec<Expr>,
    },
    /// `sum(e for i in a..b)`, with any name before the parenthesis.
    Reduction {
        function: Name,
        element: Box<Expr>,
        range: Box<Range>,
    },
    Array(Vec<Expr>),
    Comprehension {
        element: Box<Expr>,
        range: Box<Range>,
    },
    Unary(UnaryOp, Box<Expr>),
    /// Operators of one precedence, applied from the left. A comparison or a power has exactly one.
    Chain {
        first: Box<Expr>,
        rest: Vec<(BinaryOp, Expr)>,
    },
    /// `c1 ? a : c2 ? b : otherwise`, or the same with `if`. Each arm is a condition and its value.
    Conditional {
        arms: Vec<(Expr, Expr)>,
        otherwise: Box<Expr>,
    },
    Hole,
    /// `material(k = 0.8)`, or with no type `(low = 1, high = 2)`.
    Struct {
        ty: Option<Qualified>,
        fields: Vec<(Name, Expr)>,
    },
    /// A part of a call's result or of an array that is written out: `f(x)[2].low`.
    Pick {
        whole: Box<Expr>,
        indices: Vec<Expr>,
        parts: Vec<Part>,
    },
    /// `2..4`, as an index.
    Slice {
        from: Box<Expr>,
        to: Box<Expr>,
    },
    /// The end of a range over an array. Its span is empty.
    NoEnd,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnaryOp {
    Negate,
    Plus,
    Not,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BinaryOp {
    Or,
    And,
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
}
