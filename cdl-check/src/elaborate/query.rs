//! An expression in the system of a model that has been flattened already, whose layouts stand in for its body.

use cdl_syntax::ast::{Expr, Name};
use cdl_syntax::{Code, Diagnostic, Span};

use super::body::{Declaration, Progress};
use super::descriptor::{Target, Whose};
use super::scope::Context;
use super::{Basis, Elaborator, Operand, Place, ROOT};
use crate::model::{MemberKind, Model, Reading, TIME};
use crate::query::Query;
use crate::resolve::Names;
use crate::{Files, Project, Settings};

pub(crate) fn elaborate_query(
    expression: &Expr,
    project: &Project,
    settings: &Settings,
    files: &dyn Files,
    model: Option<&Model>,
    may_summarise: bool,
) -> Result<Query, Vec<Diagnostic>> {
    let members = model.iter().flat_map(|model| &model.layouts[ROOT as usize].members);
    let names: Vec<Name> = members.map(|member| Name { text: member.name.clone(), span: member.span }).collect();
    let resolver = Names::of_sound_text(project);
    let mut elaborator = Elaborator::new(Basis { names: &resolver, files, settings, uses: None });
    let context = elaborator.open_body("", 0, resolver.system().map(|(_, text)| text));
    if let Some(model) = model {
        elaborator.take_members(model, &names);
    }
    let query = elaborator.query(expression, context, model, may_summarise);
    query.ok_or_else(|| match elaborator.faults.into_diagnostics() {
        none if none.is_empty() => vec![Diagnostic::error(Code::TypeMismatch, expression.span, "this has no value")],
        found => found,
    })
}

impl<'a> Elaborator<'a> {
    fn take_members(&mut self, model: &Model, names: &'a [Name]) {
        self.out.layouts = model.layouts.clone();
        self.bodies[ROOT as usize].is_flat = true;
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

    fn query(
        &mut self,
        expression: &Expr,
        context: Context,
        model: Option<&Model>,
        may_summarise: bool,
    ) -> Option<Query> {
        let local = self.local_query(expression, context, may_summarise)?;
        let readings = local
            .operands
            .iter()
            .map(|&operand| self.reading(operand, model, expression.span))
            .collect::<Option<_>>()?;
        Some(local.with_readings(readings, std::mem::take(&mut self.tables).into_list().into()))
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
