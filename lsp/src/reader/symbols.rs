//! What operators and punctuation do to the reader.

use super::{Form, Reader, Wants};
use crate::names::Category;

impl Reader<'_> {
    pub(super) fn symbol(&mut self, symbol: &str) {
        if matches!(self.current.form, Form::End(_)) && symbol != "." {
            // Arguments and bindings may follow a class that is written in place.
            self.close();
        }
        let frame = &mut self.current;
        match (symbol, frame.form) {
            (".", Form::End(_)) => self.end_statement(),
            (".", _) if frame.wants == Wants::More && !frame.path.is_empty() => frame.wants = Wants::Member,
            (",", _) | (";", Form::Arguments | Form::Parameters) => self.next_in_list(),
            (";", _) => self.end_statement(),
            ("(" | "[" | "{", _) => self.open_bracket(symbol),
            (")" | "]" | "}", _) => self.close_bracket(symbol),
            ("?", _) => {
                frame.questions += 1;
                self.want(Wants::Value);
            }
            (":", _) if frame.questions > 0 => {
                frame.questions -= 1;
                self.want(Wants::Value);
            }
            (":", Form::Connections(_) | Form::Fields) | ("=>", _) => self.want(Wants::Definition(Category::Type)),
            (":", Form::Parameters) | ("*", Form::Kinds) => self.want(Wants::Definition(Category::Kind)),
            (":" | "=", Form::Case) => self.want(Wants::Definition(Category::Class)),
            ("=", Form::Definition(category @ (Category::Class | Category::Type | Category::Kind))) => {
                self.want(Wants::Definition(category));
            }
            ("=", Form::Connections(_) | Form::Fields) => {
                frame.seen.push("=");
                self.want(Wants::Value);
            }
            _ => self.want(Wants::Value),
        }
    }

    fn next_in_list(&mut self) {
        if self.current.is_block() {
            return;
        }
        self.want(self.current.form.first());
        self.current.position += 1;
        if self.current.form != Form::Bindings {
            self.current.seen.clear();
        }
    }

    fn open_bracket(&mut self, bracket: &str) {
        if self.current.is_block() {
            self.want(Wants::Value);
        }
        let frame = &self.current;
        let follows = Some(frame.subject).filter(|_| frame.wants == Wants::More && !frame.path.is_empty());
        let form = match (bracket, frame.form, frame.wants, follows) {
            ("(", Form::Head(_) | Form::Parameters, ..) => Form::Fields,
            ("(", _, Wants::Definition(Category::Type | Category::Kind), _) => Form::Fields,
            ("(", .., Some(Wants::Definition(Category::Class))) => Form::Bindings,
            ("(", .., Some(Wants::NewName(Category::Function))) => Form::FunctionParameters,
            ("(", .., Some(Wants::Value | Wants::Argument)) => Form::Call,
            ("[", _, Wants::Definition(Category::Kind), _) => Form::Kinds,
            ("[", Form::Head(_) | Form::Parameters, ..) => Form::Parameters,
            ("[", .., Some(Wants::Definition(Category::Class) | Wants::Argument)) => Form::Arguments,
            _ => Form::Group,
        };
        let owner = frame.path.clone();
        self.open(form);
        self.current.owner = owner;
    }

    fn close_bracket(&mut self, bracket: &str) {
        let form = self.current.form;
        if !form.is_bracket() {
            return;
        }
        self.close();
        match (bracket, form) {
            (_, Form::Parameters) => self.want(Wants::Definition(Category::Type)),
            // A path goes on after its indices, and a class after its arguments.
            ("]", _) => self.current.wants = Wants::More,
            _ => self.end_value(),
        }
    }
}
