//! The names in a text, each with what it means.

use cdl_syntax::ast::{Descriptor, Expr, ExprKind, Name, Qualified, Range};
use cdl_syntax::{FileId, Span};

use super::ties::Tie;
use super::{Category, Context, Meaning, Names, Symbol};
use crate::reader::{Block, Expected, Reader, Word, words};

/// A name where it is written.
#[derive(Clone, Copy)]
pub(crate) struct Occurrence<'a> {
    pub span: Span,
    pub symbol: Option<Symbol<'a>>,
    pub usage: Usage,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Usage {
    Declaration,
    Reference,
    /// The binding `h` is `h = h`, so it occurs twice: as the field, and then as the value.
    ShorthandField,
    ShorthandValue,
}

/// Collects the occurrences in the statements that touch a window.
pub(super) struct Collector<'n, 'a> {
    pub names: &'n Names<'a>,
    pub window: Span,
    pub context: Context<'a>,
    pub found: Vec<Occurrence<'a>>,
    pub ties: Vec<Tie<'a>>,
}

impl<'a> Names<'a> {
    /// The names that touch a span, in order.
    pub fn occurrences(&self, window: Span) -> Vec<Occurrence<'a>> {
        self.collect(window).found
    }

    /// All the names of a file, and the fields that its text ties together.
    pub fn occurrences_and_ties(&self, file: FileId) -> (Vec<Occurrence<'a>>, Vec<Tie<'a>>) {
        let collector = self.collect(self.whole(file));
        (collector.found, collector.ties)
    }

    /// The name under the cursor or just before it, in the main file. A shorthand binding counts as its value.
    pub fn occurrence_at(&self, offset: u32) -> Option<(Span, Symbol<'a>)> {
        let found = self.occurrences(Span { file: FileId(0), start: offset, end: offset });
        found.into_iter().rev().find_map(|occurrence| Some((occurrence.span, occurrence.symbol?)))
    }

    fn collect(&self, window: Span) -> Collector<'_, 'a> {
        let context = Context::in_body(window.file.0 as usize);
        let mut collector = Collector { names: self, window, context, found: Vec::new(), ties: Vec::new() };
        collector.file();
        collector.found.sort_by_key(|occurrence| occurrence.span.start);
        collector
    }
}

impl<'a> Collector<'_, 'a> {
    pub fn touches(&self, span: Span) -> bool {
        span.start <= self.window.end && self.window.start <= span.end
    }

    pub fn note(&mut self, span: Span, symbol: Option<Symbol<'a>>) {
        let is_declaration = symbol.is_some_and(|symbol| symbol.span == span);
        self.note_as(span, symbol, if is_declaration { Usage::Declaration } else { Usage::Reference });
    }

    fn note_as(&mut self, span: Span, symbol: Option<Symbol<'a>>, usage: Usage) {
        if self.touches(span) {
            self.found.push(Occurrence { span, symbol, usage });
        }
    }

    /// Does `work` in another context.
    pub fn within(&mut self, context: Context<'a>, work: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.context, context);
        work(self);
        self.context = outer;
    }

    pub fn over_range(&mut self, range: &'a Range, body: impl FnOnce(&mut Self)) {
        self.expressions([&range.from, &range.to]);
        self.introduce_local(&range.index);
        body(self);
        self.context.locals.pop();
    }

    pub fn introduce_local(&mut self, name: &'a Name) {
        let symbol = Symbol::new(name, self.context.scope, Meaning::Local);
        self.note(name.span, Some(symbol));
        self.context.locals.push(symbol);
    }

    /// Notes a name that may have the stem of a library before it.
    pub fn qualified(&mut self, name: &Qualified, symbol: Option<Symbol<'a>>) {
        if let Some(stem) = &name.library {
            self.note(stem.span, self.names.library(&stem.text, self.context.scope));
        }
        self.note(name.name.span, symbol);
    }

    pub fn path(&mut self, parts: &[&Name]) {
        let texts: Vec<&str> = parts.iter().map(|name| name.text.as_str()).collect();
        let symbols = self.names.path(&texts, false, &self.context);
        for (position, name) in parts.iter().enumerate() {
            self.note(name.span, symbols.get(position).copied());
        }
    }

    pub fn descriptor(&mut self, descriptor: &'a Descriptor) {
        self.path(&descriptor.parts.iter().map(|part| &part.name).collect::<Vec<_>>());
        self.expressions(descriptor.parts.iter().flat_map(|part| &part.indices));
    }

    pub fn expressions(&mut self, expressions: impl IntoIterator<Item = &'a Expr>) {
        expressions.into_iter().for_each(|expression| self.expression(expression));
    }

    pub fn expression(&mut self, expression: &'a Expr) {
        let scope = self.context.scope;
        match &expression.kind {
            _ if !self.touches(expression.span) => {}
            ExprKind::Descriptor(descriptor) => self.descriptor(descriptor),
            ExprKind::Call { function, arguments } => {
                let stem = function.library.as_ref().map(|stem| stem.text.as_str());
                self.qualified(function, self.names.function(stem, &function.name.text, scope));
                self.expressions(arguments);
            }
            ExprKind::Reduction { function, element, range } => {
                self.note(function.span, self.names.function(None, &function.text, scope));
                self.over_range(range, |this| this.expression(element));
            }
            ExprKind::Comprehension { element, range } => self.over_range(range, |this| this.expression(element)),
            ExprKind::Array(elements) => self.expressions(elements),
            ExprKind::Unary(_, operand) => self.expression(operand),
            ExprKind::Chain { first, rest } => {
                self.expressions([&**first].into_iter().chain(rest.iter().map(|(_, operand)| operand)));
            }
            ExprKind::Conditional { arms, otherwise } => {
                self.expressions(arms.iter().flat_map(|(condition, value)| [condition, value]).chain([&**otherwise]));
            }
            _ => {}
        }
    }

    /// Notes the names in text that could not be parsed, as what they seem meant to be.
    pub fn hole(&mut self, span: Span, block: Block) {
        let mut words = words(self.names.source(span.file), span);
        words.retain(|word| !word.is_comment());
        let mut whole = Reader::new(block);
        words.iter().for_each(|word| _ = whole.read(*word));
        let mut reader = Reader::new(block);
        for (position, word) in words.iter().enumerate() {
            if let Some(expected) = reader.read(*word).filter(|_| self.touches(word.span)) {
                let next = words.get(position + 1).map_or("", |next| next.text);
                let context = self.names.context_of(&reader, &whole.locals, self.context.clone());
                self.within(context, |this| this.name_in_hole(*word, expected, next));
            }
        }
    }

    fn name_in_hole(&mut self, word: Word<'a>, expected: Expected<'a>, next: &str) {
        let (names, context, scope, name) = (self.names, &self.context, self.context.scope, word.text);
        let value = || names.path(&[name], next == ".", context).pop();
        let symbol = match expected {
            Expected::Binding { class, .. } => {
                let fields = names.signature_at(&class, scope).unwrap_or_default().fields;
                let field = fields.into_iter().find(|field| field.name == name);
                if next != "=" {
                    return self.shorthand(word.text, word.span, field);
                }
                field
            }
            Expected::Definition(_) | Expected::Argument { .. } if next == "." => names.library(name, scope),
            Expected::Definition(_) | Expected::Argument { .. } => names.definition(None, name, scope).or_else(value),
            Expected::Qualified(stem, _) => names.definition(Some(stem.text), name, scope),
            Expected::Member(path) if next == "(" => names.function(path.first().map(|stem| stem.text), name, scope),
            Expected::Member(path) => {
                let parts: Vec<&str> = path.iter().map(|part| part.text).chain([name]).collect();
                names.path(&parts, next == ".", context).get(path.len()).copied()
            }
            Expected::Value if next == "(" => names.function(None, name, scope),
            Expected::NewName(Category::System) => names.scopes[scope].owner,
            Expected::NewName(Category::Class) if next != "=" => value(),
            Expected::NewName(Category::Class | Category::Type | Category::Kind | Category::Function) => {
                names.definition(None, name, scope)
            }
            Expected::EndName(_) => {
                names.scopes[scope].owner.filter(|owner| owner.name == name).or(names.definition(None, name, scope))
            }
            Expected::Value | Expected::NewName(_) => value(),
            _ => return,
        };
        self.note(word.span, symbol);
    }

    pub fn shorthand(&mut self, name: &str, span: Span, field: Option<Symbol<'a>>) {
        self.note_as(span, field, Usage::ShorthandField);
        self.note_as(span, self.names.path(&[name], false, &self.context).pop(), Usage::ShorthandValue);
    }
}
