//! An expression in the system of a model that has been flattened already, whose layouts stand in for its body.

use cdl_syntax::ast::{Expr, ExprKind, Name};
use cdl_syntax::{Code, Diagnostic, Span};
use rustc_hash::FxHashMap;

use super::body::{Declaration, Progress};
use super::descriptor::{Reach, Target, Whose};
use super::draft::Value;
use super::scope::Context;
use super::{Elaborator, Operand, Place, ROOT};
use crate::algebra::{Formula, Node, Number};
use crate::model::{MemberKind, Model, Reading, TIME};
use crate::query::{Query, QueryScalar};
use crate::{Files, Project, Settings};

pub(crate) fn elaborate_query(
    expression: &Expr,
    project: &Project,
    settings: &Settings,
    files: &dyn Files,
    model: Option<&Model>,
) -> Result<Query, Vec<Diagnostic>> {
    let members = model.iter().flat_map(|model| &model.layouts[ROOT as usize].members);
    let names: Vec<Name> = members.map(|member| Name { text: member.name.clone(), span: member.span }).collect();
    let mut elaborator = Elaborator::new(project, files, settings);
    let body = project.files[0].tree.system.as_ref().map_or(&[][..], |system| &system.body);
    let context = elaborator.open_body("", 0, body).without_events();
    if let Some(model) = model {
        elaborator.take_members(model, &names);
    }
    let query = elaborator.query(expression, context, model);
    query.ok_or_else(|| match std::mem::take(&mut elaborator.out.diagnostics) {
        none if none.is_empty() => vec![Diagnostic::error(Code::TypeMismatch, expression.span, "this has no value")],
        found => found,
    })
}

impl<'a> Elaborator<'a> {
    fn take_members(&mut self, model: &Model, names: &'a [Name]) {
        (self.out.layouts, self.reach) = (model.layouts.clone(), Reach::Everything);
        self.out.templates.resize_with(model.layouts.len(), Default::default);
        for (member, name) in model.layouts[ROOT as usize].members.iter().zip(names) {
            let members = &mut self.bodies[ROOT as usize].members;
            // A thing comes before a class interface of the same name.
            if member.kind == MemberKind::Shared && members.contains_key(name.text.as_str()) {
                continue;
            }
            let place = Place { frame: ROOT, offset: member.offset };
            let progress = Progress::Done(Target { place, ty: member.ty.clone(), whose: Whose::Local });
            members
                .insert(&name.text, Declaration { name, field: None, connections: Vec::new(), object: None, progress });
        }
    }

    fn query(&mut self, expression: &Expr, context: Context, model: Option<&Model>) -> Option<Query> {
        let (value, text) = (self.expression(expression, context)?, self.project.sources.text(expression.span));
        let is_name = matches!(expression.kind, ExprKind::Descriptor(_));
        let mut parts = Vec::new();
        let heading = if is_name || value.scalar_type().is_some() { text.to_string() } else { format!("({text})") };
        list_scalars(heading, &value, &mut parts);

        let (mut readings, mut numbers) = (Vec::new(), FxHashMap::default());
        let roots: Vec<_> = parts.iter().map(|(_, value)| self.draft.node(value)).collect();
        let mut nodes = self.draft.nodes.clone();
        let needed = Formula::extract(&nodes, &roots, |operand| operand);
        let mut meanings = FxHashMap::default();
        for operand in needed.arguments_under(needed.roots()) {
            let meaning = match self.draft.operands[operand as usize] {
                Operand::Constant(value) => Node::Number(Number(value)),
                other => {
                    let reading = self.reading(other, model, expression.span)?;
                    Node::Argument(*numbers.entry(reading).or_insert_with(|| {
                        readings.push(reading);
                        readings.len() as u32 - 1
                    }))
                }
            };
            meanings.insert(Node::Argument(operand), meaning);
        }
        nodes.iter_mut().for_each(|node| *node = meanings.get(node).copied().unwrap_or(*node));

        let scalar = |((heading, value), root): ((String, Value), _)| {
            let formula = Formula::extract(&nodes, &[root], |argument| argument);
            Some(QueryScalar { heading, ty: value.scalar_type()?, unit: None, formula })
        };
        let scalars = parts.into_iter().zip(roots).map(scalar).collect::<Option<_>>()?;
        Some(Query { scalars, readings, tables: std::mem::take(&mut self.out.tables) })
    }

    fn reading(&mut self, operand: Operand, model: Option<&Model>, span: Span) -> Option<Reading> {
        let Operand::Variable { place, order, .. } = operand else { return Some(TIME.into()) };
        // A `delay` has just been given slots of its own, but only one that the system writes alike has a past.
        let name = &self.out.layouts[ROOT as usize].member_at(place.offset).name;
        let variable = model.and_then(|model| {
            let alike = || model.slots.get(model.layouts[ROOT as usize].member(name)?.offset as usize);
            model.slots.get(place.offset as usize).or_else(alike).copied()
        });
        match variable {
            Some(variable) => Some(Reading { variable, order }),
            None => self.error(Code::NotConstant, span, format!("the system keeps no past for `{name}`")),
        }
    }
}

fn list_scalars(heading: String, value: &Value, found: &mut Vec<(String, Value)>) {
    match value {
        Value::Array(elements) => {
            let stem = heading.strip_suffix(']').map_or_else(|| format!("{heading}["), |open| format!("{open},"));
            elements
                .iter()
                .zip(1..)
                .for_each(|(element, index)| list_scalars(format!("{stem}{index}]"), element, found));
        }
        Value::Struct(layout, fields) => {
            for (member, field) in layout.members.iter().zip(fields.iter()) {
                list_scalars(format!("{heading}.{}", member.name), field, found);
            }
        }
        scalar => found.push((heading, scalar.clone())),
    }
}
