//! Writes one model as a class.

use std::collections::BTreeSet;

use cdl_syntax::ast::BinaryOp;
use cdl_syntax::{Code, Diagnostic, Span};

use super::globals::{Globals, LinkType};
use super::grammar::{Link, Name, Section};
use super::scope::{Role, Scope};
use super::statements::{self, Body, Range};
use crate::reading::{Expr, Form};
use crate::writing::{Equation, Head, Line, Page, Term, Units};
use crate::{Outcome, error};

struct Class<'a> {
    scope: Scope<'a>,
    units: Units,
    /// The ports, as they stand in the interface.
    fields: Vec<Line>,
    /// What joins the ports to the variables: statements, and equations.
    links: Vec<(Vec<Range>, Line)>,
    joints: Vec<(Vec<Range>, Equation)>,
    linked: BTreeSet<usize>,
    ports: BTreeSet<String>,
}

pub fn write(
    title: &str,
    name: &Name,
    sections: &[Section],
    globals: &Globals,
    foreign: &[String],
    page: &mut Page,
) -> Outcome {
    let (units, fields, links, joints, linked, ports) = Default::default();
    let mut class = Class { scope: Scope::new(globals, foreign), units, fields, links, joints, linked, ports };
    let (mut equations, mut processing, mut description) = (Vec::new(), Vec::new(), "");
    for section in sections {
        match section {
            Section::Rows(keyword, rows) => {
                rows.iter().for_each(|row| _ = page.attempt(class.scope.declare(keyword, row)))
            }
            Section::Equations(own) => equations.extend(own),
            Section::Processing(own) => processing.extend(own),
            Section::Abstract(text) => description = text,
            Section::Links(_) | Section::Function(_) => {}
        }
    }
    for (number, own) in class.scope.variables.iter().enumerate() {
        match own.quantity.dimension {
            Some(dimension) => class.units.declare(number, dimension),
            None if own.quantity.name == "int" => class.units.declare_count(number),
            None => {}
        }
    }
    for link in sections.iter().flat_map(|own| if let Section::Links(links) = own { &links[..] } else { &[] }) {
        page.attempt(class.add_link(link));
        class.scope.counters.clear();
    }
    let parameters = statements::translate(&mut class.scope, &processing)?;
    let body = statements::translate(&mut class.scope, &equations)?;
    if let Some((_, stray)) = parameters.equations.first() {
        return error(Code::Syntax, stray.span, "parameters are computed with `:=`, and not by equations");
    }
    class.check_count(&body, name, page);
    page.gap();
    page.comment(0, "///", description, name.span);
    class.write(title, name.span, parameters, body, page)
}

impl Class<'_> {
    fn add_link(&mut self, link: &Link) -> Outcome {
        let ranges = link
            .counters
            .iter()
            .map(|(name, first, last)| self.scope.enter(name, first, last))
            .collect::<Outcome<Vec<Range>>>()?;
        let LinkType { name: ty, fields } = self.scope.globals.link_type(&link.ty)?;
        if fields.len() != link.variables.len() {
            return error(
                Code::TypeMismatch,
                link.span,
                format!("a link of the type `{ty}` has {} variables, and not {}", fields.len(), link.variables.len()),
            );
        }
        let written = link.name.root().unwrap_or_default();
        if !self.ports.insert(written.to_lowercase()) {
            return crate::unsupported(
                link.name.span,
                format!("the link `{written}` is declared in more than one place"),
            );
        }
        let name = self.scope.names.fresh(written);
        let port = self.scope.indexed(Term::local(&name, false), &link.name)?;
        let (mut sizes, mut rest) = (Vec::new(), &port);
        while let [inner, index] = rest.operands() {
            sizes.insert(0, ranges.iter().fold(index.clone(), |size, [counter, _, last]| size.replace(counter, last)));
            rest = inner;
        }
        self.fields.push(Line { indent: 1, text: format!("{name}{}: {ty},", sized(&sizes)), span: link.span });
        for ((field, quantity), (is_outwards, expr)) in fields.iter().zip(&link.variables) {
            let (variable, field) =
                (self.scope.place(expr)?, Term::new(Head::Field(field.as_str().into()), vec![port.clone()], false));
            let own = self.scope.variable_of(&variable);
            self.linked.extend(own.and_then(|own| own.term.variable()));
            let is_alike = own.is_some_and(|own| own.quantity.name == quantity.name);
            if is_alike && !quantity.is_flow && own.is_some_and(|own| matches!(own.role, Role::In | Role::Out)) {
                self.links.push((
                    ranges.clone(),
                    Line { indent: 0, text: format!("link ({variable}, {field});"), span: link.span },
                ));
            } else {
                // A flow of CDL counts into its object.
                let value = if *is_outwards && quantity.is_flow { variable.negated() } else { variable };
                let value = if is_alike {
                    value
                } else {
                    Term::new(Head::Binary(BinaryOp::Multiply), vec![Term::number(1.0), value], false)
                };
                self.joints.push((ranges.clone(), Equation::new(field, value, link.span)));
            }
        }
        Ok(())
    }

    /// NMF asks for an equation for each `OUT`. That can be counted only where there are no arrays.
    fn check_count(&self, body: &Body, name: &Name, page: &mut Page) {
        let is_assigned = |term: &Term| body.definitions.iter().any(|(_, own)| own.left == *term);
        let outputs =
            Vec::from_iter(self.scope.variables.iter().filter(|own| own.role == Role::Out && !is_assigned(&own.term)));
        let is_countable = outputs.iter().all(|own| own.row.sizes.is_empty())
            && body.equations.iter().all(|(loops, _)| loops.is_empty());
        if is_countable && outputs.len() != body.equations.len() {
            let code = if outputs.len() > body.equations.len() { Code::UnderDetermined } else { Code::OverDetermined };
            let message = format!(
                "in `{}`, the equations number {} and the `OUT` variables {}",
                name.text,
                body.equations.len(),
                outputs.len()
            );
            page.report(Diagnostic::warning(code, name.span, message));
        }
    }

    fn write(mut self, title: &str, span: Span, mut parameters: Body, mut body: Body, page: &mut Page) -> Outcome {
        let locals = self.declare(&mut parameters, &mut body)?;
        let sizes = Vec::from_iter(
            self.scope.variables.iter().filter(|own| own.role == Role::Size).map(|own| format!("{}: int", own.term)),
        );
        let sizes = if sizes.is_empty() { String::new() } else { format!("[{}] ", sizes.join(", ")) };
        page.line(0, format!("{title} = class {sizes}("), span);
        page.lines(&self.fields);
        page.line(0, ") is", span);
        page.lines(&locals);
        for (loops, own) in &parameters.definitions {
            let text = format!("input ({}) = {};", own.left, self.units.equate(&own.left, &own.right).1);
            within(loops, 1, own.span, page, |indent, page| page.line(indent, text, own.span));
        }
        for (loops, Line { text, span, .. }) in &self.links {
            within(loops, 1, *span, page, |indent, page| page.line(indent, text, *span));
        }
        let equations = Vec::from_iter(body.definitions.iter().chain(&body.equations).chain(&self.joints));
        if !equations.is_empty() {
            page.line(1, "eqn", span);
            for group in equations.chunk_by(|a, b| a.0 == b.0) {
                let write = |indent, page: &mut Page| {
                    group.iter().for_each(|(_, own)| own.write(indent, &mut self.units, page))
                };
                within(&group[0].0, 2, group[0].1.span, page, write);
            }
            page.line(1, "end eqn;", span);
        }
        for (loops, own) in parameters.asserts.iter().chain(&body.asserts) {
            within(loops, 1, own.span, page, |indent, page| own.write(indent, &mut self.units, page));
        }
        page.line(0, format!("end {title};"), span);
        Ok(())
    }

    /// Adds the variables to the interface, and gives the lines of those that are not in it.
    fn declare(&mut self, parameters: &mut Body, body: &mut Body) -> Outcome<Vec<Line>> {
        let mut locals = Vec::new();
        self.scope.assigned.clear();
        for number in 0..self.scope.variables.len() {
            let own = &self.scope.variables[number];
            let (row, role, term, ty) = (own.row, own.role, own.term.clone(), own.quantity.annotation());
            let span = row.name.span;
            let mut terms = |exprs: &[_]| exprs.iter().map(|own| self.scope.term(own)).collect::<Outcome<Vec<Term>>>();
            let (sizes, values) = (sized(&terms(&row.sizes)?), terms(&row.values)?);
            let is_bound = |(at, _): &(usize, &Term)| !is_big(&row.values[*at]);
            let bounds: String = values
                .iter()
                .enumerate()
                .skip(1)
                .filter(is_bound)
                .map(|(at, own)| format!(" {} {own}", ["min", "max"][at - 1]))
                .collect();
            let with = |word: &str| values.first().map(|own| format!(" {word} {own}")).unwrap_or_default();
            let (line, head) = (|text| Line { indent: 1, text, span }, format!("{term}{sizes}{ty}{bounds}"));
            let description = line(format!("/// {}", row.description));
            let is_own = |part: &Term| self.scope.variable_of(part).is_some_and(|own| own.term == term);
            let is_under = |function, body: &Body| {
                body.terms().any(|own| own.any(&|part| part.argument_of(function).is_some_and(is_own)))
            };
            let is_defined = parameters.definitions.iter().chain(&body.definitions).any(|(_, own)| is_own(&own.left));
            let whole = parameters.definitions.iter().position(|(_, own)| own.left == term);
            let start = values.first().cloned().unwrap_or(Term::number(0.0));
            match role {
                Role::Size => {}
                Role::Parameter => self.fields.extend([description, line(format!("{head}{},", with("=")))]),
                Role::In if !self.linked.contains(&number) && !is_defined => {
                    self.fields.extend([description, line(format!("{head}{},", with("=")))])
                }
                Role::In | Role::Out if is_under("der", body) && !values.is_empty() => {
                    self.fields.extend([description, line(format!("{head},"))]);
                    locals.push(line(format!("unknown {term}{};", with("init"))));
                }
                Role::In | Role::Out => self.fields.extend([description, line(format!("{head}{},", with("guess")))]),
                Role::ComputedSize | Role::ComputedParameter => {
                    let value =
                        whole.map(|at| parameters.definitions.remove(at).1.right).or((!is_defined).then_some(start));
                    let value = value.map(|own| format!(" = {}", self.units.equate(&term, &own).1)).unwrap_or_default();
                    locals.extend([
                        description,
                        line(if role == Role::ComputedSize {
                            format!("const {term}{value};")
                        } else {
                            format!("input {head}{value};")
                        }),
                    ]);
                }
                Role::Local | Role::AssignedState if !is_defined && !is_under("pre", body) => {
                    let sort = if body.terms().any(|own| own.any(&is_own)) {
                        format!("unknown {head}{};", with("guess"))
                    } else {
                        format!("// {term} is not used.")
                    };
                    locals.extend([line(format!("// {}", row.description)), line(sort)]);
                }
                Role::Local | Role::AssignedState if !is_under("pre", body) => {
                    locals.extend([description, line(format!("unknown {head}{};", with("guess")))])
                }
                _ if is_defined
                    && body
                        .definitions
                        .iter()
                        .filter(|(_, own)| is_own(&own.left))
                        .all(|(_, own)| self.is_stepwise(&own.right)) =>
                {
                    locals.extend([description, line(format!("signal {head} init {start};"))]);
                }
                // What changes all the time is remembered from one step to the next.
                _ => {
                    let before = Term::local(&self.scope.names.fresh(&format!("{term}_before")), false);
                    let is_own = |part: &Term| self.scope.variable_of(part).is_some_and(|own| own.term == term);
                    body.rewrite(&mut |part| {
                        part.argument_of("pre").filter(|own| is_own(own)).map(|own| own.replace(&term, &before))
                    });
                    let sort = if is_defined { format!("unknown {head};") } else { format!("input {head} = {start};") };
                    locals.extend([
                        description,
                        line(sort),
                        line(format!("feedback {before}{sizes}{ty} init {start} next {term};")),
                    ]);
                }
            }
        }
        Ok(locals)
    }

    /// Whether a value changes only where a comparison does.
    fn is_stepwise(&self, term: &Term) -> bool {
        let mut moves = false;
        term.visit(&mut |part| {
            let is_continuous =
                self.scope.variable_of(part).is_some_and(|own| matches!(own.role, Role::In | Role::Out | Role::Local));
            moves |= is_continuous || *part.head() == Head::Time;
            !part.is_bool() && part.argument_of("pre").is_none()
        });
        !moves
    }
}

fn is_big(bound: &Expr) -> bool {
    match &bound.form {
        Form::Negate(inner) => is_big(inner),
        _ => bound.root().is_some_and(|name| ["big", "bigint"].contains(&name.to_lowercase().as_str())),
    }
}

fn sized(sizes: &[Term]) -> String {
    if sizes.is_empty() {
        String::new()
    } else {
        format!("[{}]", Vec::from_iter(sizes.iter().map(Term::to_string)).join(", "))
    }
}

/// Writes something inside its loops.
fn within(loops: &[Range], indent: usize, span: Span, page: &mut Page, write: impl FnOnce(usize, &mut Page)) {
    for ([counter, first, last], indent) in loops.iter().zip(indent..) {
        page.line(indent, format!("for {counter} in {first}..{last} do"), span);
    }
    write(indent + loops.len(), page);
    (indent..indent + loops.len()).rev().for_each(|indent| page.line(indent, "end for;", span));
}
