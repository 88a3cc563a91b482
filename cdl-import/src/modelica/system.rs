//! Writes the system.

use std::collections::BTreeSet;

use cdl_syntax::ast::BinaryOp;

use super::context::Context;
use super::definitions::Type;
use super::equations::Block;
use super::events::{Events, Helper, HelperKind};
use super::layout::{Layout, Scalar, Slot, Types};
use super::start::{Sort, Start};
use super::tree::Class;
use super::value::Value;
use super::variables::Step;
use crate::Outcome;
use crate::writing::{Assert, Dimension, Equation, Line, Page, Term, Units, identifier, quoted};

/// A bound this large is Modelica's way to say that there is none.
const UNBOUNDED: f64 = 1e59;

pub struct System<'c> {
    pub context: &'c Context<'c>,
    pub class: &'c Class,
    pub model: Block,
    pub initial: Block,
    pub start: Start<'c>,
    pub events: Events<'c>,
    pub experiment: &'c [(String, f64)],
}

/// The variables of the system, as text.
#[derive(Default)]
struct Declarations {
    /// Those in its head.
    fields: Vec<Line>,
    body: Vec<Line>,
    units: Units,
    /// The inputs that attributes and first values read.
    read: Vec<usize>,
    /// The variables that the run rests on.
    needed: BTreeSet<usize>,
}

impl System<'_> {
    pub fn write(mut self, page: &mut Page) -> Outcome {
        let Declarations { fields, body, mut units, needed, .. } = self.declarations()?;
        let (name, span) =
            (self.context.library.borrow_mut().names.fresh(&identifier(&self.class.name)), self.class.span);
        page.lines(&self.context.library.borrow().lines);
        page.comment(0, "///", &self.class.description, span);
        if fields.is_empty() {
            page.line(0, format!("system {name} is"), span);
        } else {
            page.line(0, format!("system {name} ("), span);
            page.lines(&fields);
            page.line(0, ") is", span);
        }
        page.lines(&body);
        for helper in &self.events.helpers {
            write_helper(helper, &mut units, page);
        }
        for (keyword, block) in [("eqn", &self.model), ("initial eqn", &self.initial)] {
            if !block.equations.is_empty() {
                page.gap();
                page.line(1, keyword, span);
                block.equations.iter().for_each(|own| own.write(2, &mut units, page));
                page.line(1, "end eqn;", span);
            }
        }
        for cases in &self.events.whens {
            page.gap();
            for (at, case) in cases.iter().enumerate() {
                let note = if case.assignments.is_empty() && case.stop.is_none() && case.condition == Term::initial() {
                    " // not at the start"
                } else {
                    ""
                };
                page.line(
                    1,
                    format!("{}when {} do{note}", if at == 0 { "" } else { "else " }, units.settle(&case.condition)),
                    case.span,
                );
                case.assignments.iter().for_each(|own| own.write(2, &mut units, page));
                case.stop.iter().for_each(|message| page.line(2, format!("stop {};", quoted(message)), case.span));
            }
            page.line(1, "end when;", cases[0].span);
        }
        page.gap();
        let structural = self.structural_asserts();
        self.model
            .asserts
            .iter()
            .chain(&self.events.asserts)
            .chain(&structural)
            .for_each(|own| own.write(1, &mut units, page));
        page.line(1, self.simulate(), span);
        page.line(0, format!("end {name}."), span);
        for (number, own) in self.context.variables.all.iter().enumerate() {
            page.declare(
                &own.name,
                own.span(),
                self.start.sorts[number].keyword == Some("input") && !needed.contains(&number),
            );
        }
        Ok(())
    }

    fn declarations(&mut self) -> Outcome<Declarations> {
        let (context, mut all, mut types) = (self.context, Declarations::default(), Types::default());
        let scalars =
            (0..context.variables.all.len()).map(|own| self.scalar(own, &mut all)).collect::<Outcome<Vec<_>>>()?;
        all.units.close();
        all.needed = self.needed_inputs(std::mem::take(&mut all.read));
        let (mut idle, mut idle_names) = (Vec::new(), Vec::new());
        for (step, tree) in context.variables.tree.in_order() {
            let (Step::Field(name), Some(layout)) = (step, Layout::of(tree, &scalars)?) else { continue };
            let (span, declared) =
                (layout.span(), layout.declared(name, &mut types, &mut context.library.borrow_mut()));
            let line = |text: String, span| Line { indent: 1, text, span };
            let description = line(format!("/// {}", layout.description()), span);
            if let Layout::Scalar(_) = layout {
                let (sort, clauses) = self.sort(tree.first, &mut all.units);
                match sort {
                    Some("input") if !all.needed.contains(&tree.first) => {
                        idle.extend([description, line(format!("input {declared}{clauses};"), span)]);
                        idle_names.push(name.as_str());
                    }
                    Some("input") => all.fields.extend([description, line(format!("{declared}{clauses},"), span)]),
                    _ => {
                        let plain = if matches!(context.variables.all[tree.first].ty, Type::Real) {
                            "unknown"
                        } else {
                            "signal"
                        };
                        all.body.extend([
                            description,
                            line(format!("{} {declared}{clauses};", sort.unwrap_or(plain)), span),
                        ]);
                    }
                }
                continue;
            }
            all.body.extend([line(String::new(), span), description, line(format!("link {declared};"), span)]);
            let mut slots = Vec::new();
            layout.slots(Some(tree), &mut vec![step.clone()], &scalars, &mut slots)?;
            for slot in slots {
                match slot {
                    Slot::Gap { name, is_bool } => {
                        all.body.push(line("// The original has no such variable.".into(), span));
                        all.body.push(line(format!("input ({name}) = {};", if is_bool { "false" } else { "1" }), span));
                    }
                    Slot::Variable(variable, attributes) => {
                        let (own, (sort, clauses)) =
                            (&context.variables.all[variable], self.sort(variable, &mut all.units));
                        if sort.is_some() || !attributes.is_empty() {
                            let attributes: String = attributes.iter().map(|own| format!(" {own}")).collect();
                            all.body.push(line(
                                format!("{} ({}){attributes}{clauses};", sort.unwrap_or("link"), own.term),
                                own.span(),
                            ));
                        }
                    }
                }
            }
        }
        // Named a second time, they get no warning that they are unused.
        if let Some(span) = idle.first().map(|first| first.span) {
            let note = format!(
                "// No equation reads these, whose values the exporter may have written in: {}.",
                idle_names.join(", ")
            );
            let [gap, note] = [String::new(), note].map(|text| Line { indent: 1, text, span });
            all.body.splice(..0, [note].into_iter().chain(idle).chain([gap]));
        }
        Ok(all)
    }

    /// What a variable's type says of it. Attributes are given as numbers, since a type sees no inputs.
    fn scalar(&mut self, variable: usize, all: &mut Declarations) -> Outcome<Option<Scalar>> {
        let (context, sort) = (self.context, &self.start.sorts[variable]);
        let own = &context.variables.all[variable];
        let ty = match own.ty {
            Type::Real => String::new(),
            Type::Integer => "int".into(),
            Type::Boolean => "bool".into(),
            Type::Choice(class, choices) => context.library.borrow_mut().choice_type(class, choices).into(),
            Type::Text | Type::Object | Type::Record(_) => return Ok(None),
        };
        let (mut attributes, mut description) = (Vec::new(), own.description.to_string());
        if !ty.is_empty() {
            all.units.declare_count(variable);
        } else if let Some(Value::Text(unit)) =
            own.attribute("unit").map(|source| context.value_of(source)).transpose()?
        {
            match Dimension::of(&unit) {
                Some(dimension) => {
                    all.units.declare(variable, dimension);
                    attributes.push(format!("unit {}", quoted(&unit)));
                }
                None if unit.is_empty() => {}
                None => description += &format!(" [{unit}]"),
            }
        }
        let is_solved = ty.is_empty() && matches!(sort.keyword, None | Some("unknown"));
        let wanted = [
            ("min", "min", matches!(own.ty, Type::Real | Type::Integer)),
            ("max", "max", matches!(own.ty, Type::Real | Type::Integer)),
            ("start", "guess", is_solved && sort.init.is_none()),
            ("nominal", "nominal", is_solved),
        ];
        let mut moving = Vec::new();
        for (name, keyword, _) in wanted.into_iter().filter(|(.., is_wanted)| *is_wanted) {
            let Some(term) = context.attribute(variable, name)? else { continue };
            match term.value() {
                Some(value) if value.abs() >= UNBOUNDED || name == "nominal" && value == 0.0 => {}
                Some(value) => attributes
                    .push(format!("{keyword} {}", Term::number(if name == "nominal" { value.abs() } else { value }))),
                None => moving.push((keyword, term)),
            }
        }
        for (keyword, term) in moving {
            match self.start.first_value(&term) {
                Some(value) => {
                    all.read.extend(value.variables());
                    self.start.sorts[variable].attributes.push((keyword, value));
                }
                None => context
                    .warn(own.span(), format!("a `{keyword}` that is known only once the run has started is left out")),
            }
        }
        Ok(Some(Scalar { ty, attributes, description, span: own.span() }))
    }

    /// A variable's keyword, and the clauses that follow its name.
    fn sort(&self, variable: usize, units: &mut Units) -> (Option<&'static str>, String) {
        let Sort { keyword, is_preferred_state, init, default, attributes } = &self.start.sorts[variable];
        let clauses = attributes.iter().map(|(word, value)| (*word, value));
        let clauses = clauses.chain(init.iter().map(|own| ("init", own))).chain(default.iter().map(|own| ("=", own)));
        let own = &self.context.variables.all[variable].term;
        let text: String = clauses.map(|(word, value)| format!(" {word} {}", units.equate(own, value).1)).collect();
        let keyword = keyword.or((!attributes.is_empty() && own.to_string().contains(['.', '['])).then_some("link"));
        (keyword, if *is_preferred_state { format!(" state{text}") } else { text })
    }

    /// They keep a parameter from being changed once its value has gone into the structure.
    fn structural_asserts(&self) -> Vec<Assert> {
        let assert = |(&variable, value): (&usize, &Term)| {
            let own = &self.context.variables.all[variable];
            let message =
                format!("{} cannot be changed, for the model was translated with the value {value}", own.name);
            Some(Assert { condition: own.term.binary(BinaryOp::Equal, value), message, span: own.span() })
                .filter(|_| value.value().is_some())
        };
        self.context.structural.borrow().iter().filter_map(assert).collect()
    }

    fn simulate(&self) -> String {
        let option = |name: &str| self.experiment.iter().rfind(|(own, _)| own == name).map(|(_, value)| *value);
        let from = option("StartTime").unwrap_or(0.0);
        let options = [
            ("from", Some(from)),
            ("to", Some(option("StopTime").unwrap_or(from + 1.0))),
            ("every", option("Interval").filter(|&own| own > 0.0)),
            ("tolerance", option("Tolerance").filter(|&own| own > 0.0)),
        ];
        let options = options.into_iter().filter_map(|(word, value)| Some(format!(" {word} {}", Term::number(value?))));
        format!("simulate{};", options.collect::<String>())
    }

    /// The variables that the equations and first values rest on, and those that their defaults do in turn.
    fn needed_inputs(&self, mut waiting: Vec<usize>) -> BTreeSet<usize> {
        let cases = || self.events.whens.iter().flatten();
        let equations =
            self.model.equations.iter().chain(&self.initial.equations).chain(cases().flat_map(|own| &own.assignments));
        let terms =
            equations.flat_map(|own: &Equation| [&own.left, &own.right]).chain(cases().map(|own| &own.condition));
        let terms = terms
            .chain(self.model.asserts.iter().map(|own| &own.condition))
            .chain(self.start.sorts.iter().flat_map(|own| &own.init));
        waiting.extend(terms.flat_map(Term::variables).chain(self.context.structural.borrow().keys().copied()));
        for helper in &self.events.helpers {
            if let HelperKind::Clock { first, interval } = &helper.kind {
                waiting.extend([first.variables(), interval.variables()].concat());
            }
        }
        let mut needed = BTreeSet::new();
        while let Some(variable) = waiting.pop() {
            if needed.insert(variable) {
                waiting.extend(
                    self.start
                        .sorts
                        .get(variable)
                        .and_then(|own| own.default.as_ref())
                        .into_iter()
                        .flat_map(Term::variables),
                );
            }
        }
        needed
    }
}

fn write_helper(Helper { term, kind, span }: &Helper, units: &mut Units, page: &mut Page) {
    let (note, text): (_, String) = match kind {
        HelperKind::Clock { first, interval } => {
            units.equate(term, &Term::time());
            let (first, next) =
                (units.equate(term, first).1, units.equate(term, &term.binary(BinaryOp::Add, interval)).1);
            ("The instants of a `sample`.", format!("clock {term} init {first} next {next};"))
        }
        HelperKind::Assigned(ty, first) => ("", format!("signal {term}: {ty} init {first};")),
        HelperKind::Equal(ty, value) => ("", format!("signal {term}: {ty} = {};", units.equate(term, value).1)),
    };
    page.comment(1, "///", note, *span);
    page.line(1, text, *span);
}
