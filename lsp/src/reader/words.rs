//! What keywords and names do to the reader.

use cdl_syntax::ast::Sort;

use super::{Block, Expected, Form, Frame, Reader, Wants, Word};
use crate::names::Category;

const SORTS: [Sort; 6] = [Sort::Link, Sort::Input, Sort::Unknown, Sort::Feedback, Sort::Clock, Sort::Signal];

impl<'t> Reader<'t> {
    pub(super) fn reserved_word(&mut self, word: Word<'t>) {
        let (form, wants) = (self.current.form, self.current.wants);
        match word.text {
            "eqn" | "for" | "when" if matches!(form, Form::End(_)) && wants == Wants::Value => self.end_value(),
            "end" => self.end_block(),
            "for" if form.is_bracket() => self.want(Wants::NewName(Category::Parameter)),
            "for" => {
                self.start_statement(Form::Opening(self.block()));
                self.want(Wants::NewName(Category::Parameter));
            }
            "when" => self.start_statement(Form::Opening(Block::When)),
            "eqn" => self.start_statement(Form::Block(Block::Equations)),
            "declare" => self.start_statement(Form::Declare),
            "library" => self.start_statement(Form::Library),
            "system" => {
                self.start_statement(Form::Head(Block::Body));
                self.want(Wants::NewName(Category::System));
            }
            "class" if matches!(form, Form::Head(_)) => {}
            "class" if self.current.seen.pop_if(|last| *last == "of").is_some() => {}
            "class" => self.start_class(word, Block::Body),
            "simple" => self.start_class(word, Block::Simple),
            "switch" => self.start_class(word, Block::Switch),
            "is" => self.start_body(),
            "true" | "false" => self.end_value(),
            other => match SORTS.into_iter().find(|sort| sort.keyword() == other) {
                Some(sort) => self.start_statement(Form::Connections(sort)),
                None => self.want(Wants::Value),
            },
        }
    }

    pub(super) fn name(&mut self, word: Word<'t>) -> Option<Expected<'t>> {
        if self.contextual_keyword(word.text) {
            return None;
        }
        match (self.current.form, self.current.wants) {
            (Form::Head(_), Wants::More) if self.current.subject != Wants::NewName(Category::System) => {
                self.start_body();
                return self.name(word);
            }
            (Form::Head(_), Wants::More) => self.want(Wants::Definition(Category::Type)),
            (Form::Block(Block::File | Block::Body), _) => self.open(Form::Definition(Category::Class)),
            _ if self.current.awaits_class() => self.want(Wants::Definition(Category::Class)),
            (_, Wants::Item | Wants::More) => self.want(Wants::Value),
            _ => {}
        }
        let expected = self.expected();
        let frame = &mut self.current;
        match frame.wants {
            Wants::Binding => frame.seen.push(word.text),
            Wants::NewName(Category::Parameter) if frame.form != Form::Parameters => self.locals.push(word),
            _ => {}
        }
        if frame.wants != Wants::Member {
            frame.subject = frame.wants;
            frame.path.clear();
        }
        frame.path.push(word);
        frame.wants = Wants::More;
        Some(expected)
    }

    /// Passes the word if it is a keyword here.
    fn contextual_keyword(&mut self, word: &'t str) -> bool {
        match self.current.wants {
            Wants::Item => self.statement_keyword(word),
            Wants::More => self.keyword_after_value(word),
            Wants::NewName(Category::Field) => word == "flow",
            _ => false,
        }
    }

    fn statement_keyword(&mut self, word: &str) -> bool {
        use Block::*;
        let form = match (self.block(), word) {
            (File | Body | Switch, "type") => Form::Definition(Category::Type),
            (File | Body | Switch, "kind") => Form::Definition(Category::Kind),
            (File | Body | Switch, "const") => Form::Definition(Category::Constant),
            (File | Body | Switch, "function") => Form::Definition(Category::Function),
            (File | Body, "connect" | "assert") | (Simple, "inverse") | (When, "stop") => Form::Formula,
            (File | Body, "report") => Form::Report,
            (File | Body, "simulate") => Form::Simulate,
            (File | Body, "initial") | (Simple, "bad") => return true,
            _ => return false,
        };
        self.open(form);
        true
    }

    fn keyword_after_value(&mut self, word: &'t str) -> bool {
        let wants = match (self.current.form, word) {
            (Form::Opening(_), "do") => {
                self.start_body();
                return true;
            }
            (Form::Declare, "of") => Wants::Definition(Category::Class),
            (Form::Head(_), "interface") => Wants::Definition(Category::Type),
            (Form::Declare | Form::Head(_), _) => return false,
            (_, "unit") => Wants::Unit,
            (Form::Simulate, "method") => Wants::Method,
            (Form::Simulate, "steady") => Wants::More,
            (Form::Connections(_), "predict-init" | "predict-next") => Wants::Value,
            _ if self.current.keywords().contains(&word) => Wants::Value,
            _ => return false,
        };
        self.want(wants);
        self.current.subject = Wants::Value;
        self.current.seen.push(match word {
            "predict-init" => "init",
            "predict-next" => "predict",
            _ => word,
        });
        true
    }

    /// A keyword that can only start a statement does so wherever it stands, since a `;` may be missing before it.
    fn start_statement(&mut self, form: Form) {
        self.start_body();
        self.end_statement();
        self.open(form);
    }

    fn start_class(&mut self, keyword: Word<'t>, body: Block) {
        self.want(Wants::More);
        self.current.subject = Wants::Definition(Category::Class);
        self.current.path.push(keyword);
        self.open(Form::Head(body));
        self.current.class = Some(keyword.span);
    }

    /// Leaves a head for its block.
    fn start_body(&mut self) {
        while self.current.form.is_bracket() && !self.outer.is_empty() {
            self.close();
        }
        if let Form::Head(block) | Form::Opening(block) = self.current.form {
            self.current = Frame { class: self.current.class, ..Frame::new(Form::Block(block)) };
        }
    }

    fn end_block(&mut self) {
        self.start_body();
        self.end_statement();
        let ended = self.block();
        self.close();
        self.open(Form::End(ended));
    }
}
