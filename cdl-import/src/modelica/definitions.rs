//! The types, functions and constants of a package, by name.

use std::collections::HashMap;

use cdl_syntax::{Code, Span};

use super::supplied::Supplied;
use super::tree::{Class, Declaration, Element, Modifier};
use crate::reading::Expr;
use crate::{Outcome, error, limits, unsupported};

pub struct Definitions<'a> {
    supplied: &'a Supplied,
    classes: HashMap<&'a str, &'a Class>,
    constants: HashMap<&'a str, &'a Declaration>,
}

#[derive(Clone, Copy)]
pub enum Type<'a> {
    Real,
    Integer,
    Boolean,
    Text,
    Choice(&'a Class, &'a [String]),
    Record(&'a Class),
    /// An external object.
    Object,
}

/// The type of a declaration, with what it and its aliases add.
pub struct Typed<'a> {
    pub ty: Type<'a>,
    pub sizes: Vec<&'a Expr>,
    /// The outermost first.
    pub modifiers: Vec<&'a Modifier>,
}

impl<'a> Definitions<'a> {
    pub fn new(file: &'a [Element], supplied: &'a Supplied) -> Definitions<'a> {
        let mut definitions = Definitions { supplied, classes: HashMap::new(), constants: HashMap::new() };
        definitions.add(file);
        definitions
    }

    fn add(&mut self, elements: &'a [Element]) {
        for element in elements {
            match element {
                Element::Class(package) if package.kind == "package" => self.add(&package.elements),
                Element::Class(class) => _ = self.classes.insert(&class.name, class),
                Element::Declaration(constant) => _ = self.constants.insert(&constant.name, constant),
                _ => {}
            }
        }
    }

    pub fn class(&self, name: &str) -> Option<&'a Class> {
        self.classes.get(name).copied().or_else(|| self.supplied.class(name))
    }

    /// What a call in this place means. The file's own definition comes first, unless it is outside code.
    pub fn called(&self, name: &str, from: Span) -> Option<&'a Class> {
        let in_file = |name: &str| self.classes.get(name).copied();
        let is_written = |own: &&Class| !own.elements.iter().any(|own| matches!(own, Element::External(_)));
        self.supplied
            .helper(name, from)
            .or_else(|| in_file(name).filter(is_written))
            .or_else(|| self.supplied.class(name))
            .or_else(|| in_file(name))
            .or_else(|| self.supplied.of_friction(name, in_file))
    }

    pub fn constant(&self, name: &str, from: Span) -> Option<&'a Declaration> {
        self.supplied.constant(name, from).or_else(|| self.constants.get(name).copied())
    }

    pub fn typed(&self, declaration: &'a Declaration) -> Outcome<Typed<'a>> {
        let (mut own, mut sizes, mut modifiers) = (declaration, Vec::new(), Vec::new());
        for _ in 0..limits::NESTING {
            sizes.extend(&own.sizes);
            modifiers.extend(&own.modifiers);
            let class = self.class(&own.type_name);
            let ty = match (own.type_name.as_str(), class.map(|class| (class, &class.elements[..]))) {
                ("Real", _) => Type::Real,
                ("Integer", _) => Type::Integer,
                ("Boolean", _) => Type::Boolean,
                ("String", _) => Type::Text,
                (_, Some((_, [Element::Alias(alias)]))) => {
                    own = alias;
                    continue;
                }
                (_, Some((class, [Element::Choices(choices)]))) if !choices.is_empty() => Type::Choice(class, choices),
                (_, Some((class, _))) if class.kind == "record" => Type::Record(class),
                (_, Some((class, _))) if class.kind == "class" => Type::Object,
                (name, Some((class, _))) if class.kind == "function" => {
                    return function_as_value(name, declaration.span);
                }
                (_, Some(_)) => return Err(super::source_file(declaration.span)),
                (name, None) => {
                    return error(Code::UndefinedName, declaration.span, format!("the file defines no type `{name}`"));
                }
            };
            return Ok(Typed { ty, sizes, modifiers });
        }
        error(Code::RecursiveDefinition, declaration.span, format!("the type `{}` rests on itself", own.type_name))
    }
}

pub fn function_as_value<T>(name: &str, span: Span) -> Outcome<T> {
    unsupported(span, format!("the function `{name}` is passed as an argument, which is not supported"))
}
