//! Reads a stretch of text word by word, and knows at each step what could come next.
//!
//! The parser gives a hole for a statement that is half typed, which is the very one that the user wants help with.
//! This reader accepts anything. It says what to complete at the cursor, and what the names in a hole are meant as.

mod symbols;
mod words;

use cdl_syntax::ast::Sort;
use cdl_syntax::{Span, TokenKind, tokens};

use crate::names::Category;

/// A token with its text.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Word<'t> {
    pub text: &'t str,
    pub span: Span,
    pub kind: TokenKind,
}

/// The names of `wall.layer[2].T`, without the indices. A class written in place is the path of its first keyword.
pub(crate) type Path<'t> = Vec<Word<'t>>;

/// What a list of items holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
pub(crate) enum Block {
    File,
    /// The statements of a class or a system.
    Body,
    Switch,
    Simple,
    Equations,
    When,
}

/// What a name would be at this point.
#[derive(Clone, Debug)]
pub(crate) enum Expected<'t> {
    /// The start of an item.
    Item(Block),
    NewName(Category),
    /// A class, a type or a kind.
    Definition(Category),
    /// An argument in the `[...]` of a class.
    Argument {
        class: Path<'t>,
        position: usize,
    },
    /// A field in the `(...)` of a class.
    Binding {
        class: Path<'t>,
        bound: Vec<&'t str>,
    },
    /// After a dot in a value.
    Member(Path<'t>),
    /// After the stem of a library and a dot.
    Qualified(Word<'t>, Category),
    Value,
    Unit,
    Library,
    Method,
    /// The word after the `end` of this block.
    EndName(Block),
    /// Something is complete, and one of these may follow.
    Keywords(Vec<&'static str>),
}

/// The brackets around the cursor that have a signature.
pub(crate) enum Application<'t> {
    Call { function: Path<'t>, position: usize },
    Arguments { class: Path<'t>, position: usize },
    Bindings { class: Path<'t>, field: Option<&'t str>, bound: Vec<&'t str> },
}

#[derive(Clone)]
pub(crate) struct Reader<'t> {
    current: Frame<'t>,
    outer: Vec<Frame<'t>>,
    /// The indices and function arguments that have been introduced.
    pub locals: Vec<Word<'t>>,
}

/// A block, a statement or a pair of brackets that has been opened.
#[derive(Clone)]
struct Frame<'t> {
    form: Form,
    wants: Wants,
    /// The last path, and what it was read as.
    path: Path<'t>,
    subject: Wants,
    /// The path before the opening bracket.
    owner: Path<'t>,
    /// How many commas have passed.
    position: usize,
    /// The fields bound, or the clauses given.
    seen: Vec<&'t str>,
    /// How many `?` await their `:`.
    questions: usize,
    /// The first keyword of the innermost class around it.
    class: Option<Span>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    Block(Block),
    // Statements
    Declare,
    Connections(Sort),
    Definition(Category),
    /// Of a class or a system, with the block that follows it.
    Head(Block),
    /// The head of a `for` or a `when`, with the block that follows it.
    Opening(Block),
    /// A case of a switch, or a class defined in it.
    Case,
    Formula,
    Report,
    Simulate,
    Library,
    End(Block),
    // Brackets
    Arguments,
    Bindings,
    Call,
    Fields,
    FunctionParameters,
    Group,
    Kinds,
    Parameters,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Wants {
    Item,
    NewName(Category),
    Definition(Category),
    Argument,
    Binding,
    Member,
    Value,
    Unit,
    Method,
    /// An operator, a keyword or the end.
    More,
}

/// The tokens and comments of a part of a text.
pub(crate) fn words(text: &str, within: Span) -> Vec<Word<'_>> {
    let part = text.get(within.start as usize..within.end as usize).unwrap_or_default();
    let word = |token: cdl_syntax::Token| {
        let (start, end) = (within.start + token.range.start as u32, within.start + token.range.end as u32);
        Word { text: &part[token.range], span: Span { start, end, ..within }, kind: token.kind }
    };
    tokens(part).into_iter().map(word).collect()
}

impl Word<'_> {
    /// Out of its context, the parser cannot tell a name from a contextual keyword.
    pub fn may_be_name(&self) -> bool {
        matches!(self.kind, TokenKind::Name | TokenKind::ContextualKeyword)
    }

    pub fn is_comment(&self) -> bool {
        matches!(self.kind, TokenKind::Comment | TokenKind::DocComment)
    }
}

impl<'t> Reader<'t> {
    /// A reader at the start of an item.
    pub fn new(block: Block) -> Self {
        Reader { current: Frame::new(Form::Block(block)), outer: Vec::new(), locals: Vec::new() }
    }

    /// Passes a word. If it is a name, gives what it stands as.
    pub fn read(&mut self, word: Word<'t>) -> Option<Expected<'t>> {
        match word.kind {
            _ if word.may_be_name() => return self.name(word),
            TokenKind::Keyword => self.reserved_word(word),
            TokenKind::Number | TokenKind::String => self.end_value(),
            TokenKind::Operator | TokenKind::Punctuation => self.symbol(word.text),
            _ => {}
        }
        None
    }

    pub fn expected(&self) -> Expected<'t> {
        let frame = &self.current;
        match (frame.form, frame.wants) {
            (Form::Library, _) => Expected::Library,
            (Form::End(block), Wants::Value) => Expected::EndName(block),
            (_, Wants::Item) => Expected::Item(self.block()),
            (_, Wants::NewName(category)) => Expected::NewName(category),
            (_, Wants::Definition(category)) => Expected::Definition(category),
            (_, Wants::Argument) => Expected::Argument { class: frame.owner.clone(), position: frame.position },
            (_, Wants::Binding) => Expected::Binding { class: frame.owner.clone(), bound: frame.seen.clone() },
            (_, Wants::Member) => match (frame.subject, &frame.path[..]) {
                (Wants::Definition(category), [stem]) => Expected::Qualified(*stem, category),
                (Wants::Argument, [stem]) => Expected::Qualified(*stem, Category::Class),
                _ => Expected::Member(frame.path.clone()),
            },
            (_, Wants::Value) => Expected::Value,
            (_, Wants::Unit) => Expected::Unit,
            (_, Wants::Method) => Expected::Method,
            (_, Wants::More) if frame.awaits_class() => Expected::Definition(Category::Class),
            (_, Wants::More) => Expected::Keywords(frame.keywords()),
        }
    }

    /// The innermost brackets of this statement that have a signature.
    pub fn application(&self) -> Option<Application<'t>> {
        self.statement().find_map(|frame| {
            let (owner, position) = (frame.owner.clone(), frame.position);
            match frame.form {
                Form::Call => Some(Application::Call { function: owner, position }),
                Form::Arguments => Some(Application::Arguments { class: owner, position }),
                Form::Bindings => {
                    let field = frame.seen.last().copied().filter(|_| frame.wants != Wants::Binding);
                    Some(Application::Bindings { class: owner, field, bound: frame.seen.clone() })
                }
                _ => None,
            }
        })
    }

    /// Whether this is a `report`, which reaches past interfaces.
    pub fn reaches_everything(&self) -> bool {
        self.statement().any(|frame| frame.form == Form::Report)
    }

    /// How many blocks, statements and brackets are open.
    pub fn depth(&self) -> usize {
        self.outer.len()
    }

    /// The innermost block.
    pub fn block(&self) -> Block {
        let block = |frame: &Frame| if let Form::Block(block) = frame.form { Some(block) } else { None };
        self.frames().find_map(block).unwrap_or(Block::File)
    }

    /// The first keyword of the innermost class that it has entered.
    pub fn class(&self) -> Option<Span> {
        self.current.class
    }

    /// Whether these are the parameters or the fields of a class or a system, and not of a type in them.
    pub fn is_in_head(&self) -> bool {
        self.outer.last().is_some_and(|frame| matches!(frame.form, Form::Head(_)))
    }

    /// Whether this is in a constant, a function or a type, which see no variables.
    pub fn is_in_definition(&self) -> bool {
        self.statement().any(|frame| matches!(frame.form, Form::Definition(category) if category != Category::Class))
    }

    /// Innermost first.
    fn frames(&self) -> impl Iterator<Item = &Frame<'t>> {
        [&self.current].into_iter().chain(self.outer.iter().rev())
    }

    fn statement(&self) -> impl Iterator<Item = &Frame<'t>> {
        self.frames().take_while(|frame| !frame.is_block())
    }

    /// Text that is nested deeper than the parser allows is read as if it were flat.
    fn open(&mut self, form: Form) {
        let inner = Frame { class: self.current.class, ..Frame::new(form) };
        let around = std::mem::replace(&mut self.current, inner);
        if self.outer.len() < cdl_syntax::MAX_NESTING {
            self.outer.push(around);
        }
    }

    fn close(&mut self) {
        if let Some(around) = self.outer.pop() {
            self.current = around;
        }
    }

    fn end_statement(&mut self) {
        while !self.current.is_block() && !self.outer.is_empty() {
            self.close();
        }
        self.current.wants = Wants::Item;
    }

    fn end_value(&mut self) {
        self.want(Wants::More);
        self.current.subject = Wants::Value;
    }

    fn want(&mut self, wants: Wants) {
        if self.current.is_block() {
            self.open(if self.block() == Block::Switch { Form::Case } else { Form::Formula });
        }
        self.current.wants = wants;
        self.current.path.clear();
    }
}

impl Form {
    /// What it starts with, and what follows each of its commas.
    fn first(self) -> Wants {
        match self {
            Form::Block(_) => Wants::Item,
            Form::Declare => Wants::NewName(Category::Object),
            Form::Connections(_) => Wants::NewName(Category::Variable),
            Form::Definition(category) => Wants::NewName(category),
            Form::Fields => Wants::NewName(Category::Field),
            Form::Parameters | Form::FunctionParameters => Wants::NewName(Category::Parameter),
            Form::Head(_) => Wants::Definition(Category::Type),
            Form::Kinds => Wants::Definition(Category::Kind),
            Form::Arguments => Wants::Argument,
            Form::Bindings => Wants::Binding,
            Form::Simulate => Wants::More,
            _ => Wants::Value,
        }
    }

    fn is_bracket(self) -> bool {
        use Form::*;
        matches!(self, Arguments | Bindings | Call | Fields | FunctionParameters | Group | Kinds | Parameters)
    }
}

impl Frame<'_> {
    fn new(form: Form) -> Self {
        let (path, owner, seen) = Default::default();
        Frame {
            form,
            wants: form.first(),
            path,
            subject: Wants::More,
            owner,
            position: 0,
            seen,
            questions: 0,
            class: None,
        }
    }

    fn is_block(&self) -> bool {
        matches!(self.form, Form::Block(_))
    }

    /// Whether the names of a `declare` have just been read.
    fn awaits_class(&self) -> bool {
        self.form == Form::Declare && self.wants == Wants::More && matches!(self.subject, Wants::NewName(_))
    }

    /// The keywords that may follow a complete part, less those already given.
    fn keywords(&self) -> Vec<&'static str> {
        const ATTRIBUTES: &[&str] = &["unit", "min", "max", "guess", "nominal"];
        let lists: [&[&str]; 2] = match self.form {
            _ if self.subject == Wants::NewName(Category::Parameter) && self.form != Form::Parameters => [&["in"], &[]],
            Form::Connections(_) | Form::Fields if self.seen.contains(&"=") => [&[], &[]],
            Form::Connections(Sort::Unknown) => [&["init", "predict"], ATTRIBUTES],
            Form::Connections(Sort::Feedback) => [&["init", "next", "on"], ATTRIBUTES],
            Form::Connections(Sort::Clock) => [&["init", "next"], ATTRIBUTES],
            Form::Connections(Sort::Signal) => [&["init"], ATTRIBUTES],
            Form::Connections(_) | Form::Fields | Form::Definition(Category::Type) => [ATTRIBUTES, &[]],
            Form::Simulate => [&["from", "to", "every", "step", "tolerance", "method", "steady"], &[]],
            Form::Opening(_) => [&["do"], &[]],
            Form::Head(_) => [&["is"], &[]],
            _ => [&[], &[]],
        };
        lists.concat().into_iter().filter(|keyword| !self.seen.contains(keyword)).collect()
    }
}
