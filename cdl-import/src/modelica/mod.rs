//! Base Modelica to a system of CDL.
//!
//! `grammar` gives a `tree`, whose `definitions` and scalar `variables` make up the `context`. A `scope` works out
//! expressions to a `value`, and `calls` fills the `library` with each `function` and table that they need, from the file
//! or from those that are `supplied`. Sections of `equations` and each `algorithm` become scalar equations. `start` and `events` then bridge the two languages' rules
//! for the first instant and for `when`, `zeros` thins the equations out, and `system` writes
//! it all, with the names in their `layout`.

mod algorithm;
mod built_in;
mod calls;
mod context;
mod definitions;
mod equations;
mod events;
mod function;
mod grammar;
mod layout;
mod library;
mod order;
mod scope;
mod slopes;
mod start;
mod supplied;
mod system;
mod tables;
mod tree;
mod value;
mod variables;
mod zeros;

use cdl_syntax::{Code, Diagnostic, FileId, Span};

use crate::reading::{Form, StatementForm};
use crate::writing::{Names, Page};
use crate::{Outcome, error, unsupported};
use context::Context;
use definitions::Definitions;
use equations::Block;
use events::Events;
use scope::Scope;
use start::Start;
use supplied::Supplied;
use system::System;
use tree::{Class, Element};
use variables::{Source, Step};

pub fn source_file(span: Span) -> Box<Diagnostic> {
    let message = "this is Modelica source, so export it first, as with `omc --baseModelica -i=MODEL FILE.mo Modelica > MODEL.bmo`";
    Diagnostic::error(Code::Unsupported, span, message).into()
}

pub fn translate(text: &str, page: &mut Page) -> Outcome {
    let (file, supplied) = (grammar::parse(text, FileId(0))?, Supplied::read()?);
    let class = the_model(&file.elements)?;
    let stop = file.experiment.iter().rfind(|(name, _)| name == "StopTime").map(|(_, time)| *time);
    let mut context = Context::new(Definitions::new(&file.elements, &supplied), stop);
    declare(&mut context, class, page)?;
    let (context, mut names) = (&context, Names::of_definitions());
    for step in context.variables.tree.branches.keys() {
        if let Step::Field(name) = step {
            names.take(name);
            context.library.borrow_mut().names.take(name);
        }
    }
    let [mut model, mut initial] = sections(context, class, page)?;
    if page.has_errors() {
        return Ok(());
    }
    let mut start = Start::settle(context, &mut model, &mut initial)?;
    let is_continuous = |own: usize| {
        !context.variables.all[own].is_discrete() && matches!(start.sorts[own].keyword, None | Some("unknown"))
    };
    zeros::strike_out(&mut model.equations, &is_continuous);
    let events = Events::new(context, &mut model, &mut start, names)?;
    System { context, class, model, initial, start, events, experiment: &file.experiment }.write(page)?;
    context.warnings.take().into_iter().filter(|own| !supplied::holds(own.span)).for_each(|own| page.report(own));
    Ok(())
}

fn the_model(elements: &[Element]) -> Outcome<&Class> {
    let classes = elements.iter().filter_map(|own| if let Element::Class(own) = own { Some(own) } else { None });
    let classes = classes.flat_map(|own| std::iter::once(own).chain(own.classes()));
    match Vec::from_iter(classes.filter(|own| matches!(own.kind, "model" | "block")))[..] {
        [only] => Ok(only),
        [] => error(Code::Syntax, Span::default(), "the file holds no model"),
        [_, second, ..] => Err(source_file(second.span)),
    }
}

fn declare<'a>(context: &mut Context<'a>, class: &'a Class, page: &mut Page) -> Outcome {
    // The size of an array may read a parameter that is declared after it.
    let mut later = Vec::new();
    for declaration in class.declarations() {
        let count = context.variables.all.len();
        match context.declare(declaration) {
            Err(error) if error.code == Code::UndefinedName && count == context.variables.all.len() => {
                later.push(declaration)
            }
            outcome => _ = page.attempt(outcome),
        }
    }
    later.into_iter().for_each(|declaration| _ = page.attempt(context.declare(declaration)));
    for element in &class.elements {
        match element {
            Element::Extends(span) => return Err(source_file(*span)),
            Element::Guess(statement) => {
                let StatementForm::Equation(left, right) = &statement.form else { continue };
                let named = match &left.form {
                    Form::Call(name, arguments) if name == "guess" && arguments.len() == 1 => &arguments[0].value,
                    _ => {
                        return unsupported(statement.span, "a parameter equation is supported only as `guess(x) = e`");
                    }
                };
                let value = Scope::of_model(context).evaluate(named)?;
                for (term, path) in value.paths() {
                    let own = term.variable().map(|own| &mut context.variables.all[own]);
                    own.into_iter().for_each(|own| {
                        own.attributes.insert(0, ("start", Source { expr: right, path: path.clone() }))
                    });
                }
            }
            _ => {}
        }
    }
    Ok(())
}

/// All that holds throughout, and all that holds at the start.
fn sections(context: &Context, class: &Class, page: &mut Page) -> Outcome<[Block; 2]> {
    let mut blocks = [Block::default(), Block::default()];
    for section in class.sections().filter(|_| !page.has_errors()).collect::<Vec<_>>() {
        let block = &mut blocks[usize::from(section.is_initial)];
        if section.is_algorithm {
            block.extend(
                page.attempt(algorithm::translate(context, &section.statements, section.is_initial))
                    .unwrap_or_default(),
            );
        } else {
            section.statements.iter().for_each(|own| _ = page.attempt(block.add(&mut Scope::of_model(context), own)));
        }
    }
    let [_, initial] = &blocks;
    let stray = initial.whens.iter().map(|own| own.span).chain(initial.reinits.iter().map(|own| own.span));
    match stray.chain(initial.stops.iter().map(|own| own.span)).next() {
        Some(span) => unsupported(span, "this cannot stand among the initial equations"),
        None => Ok(blocks),
    }
}
