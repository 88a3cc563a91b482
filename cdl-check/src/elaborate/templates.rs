//! The templates so far, with their layouts and the shapes of their terms.

use std::ops::{Index, IndexMut};

use cdl_syntax::Span;

use super::descriptor::{Target, Whose};
use super::draft::{Draft, Term};
use super::faults::Faults;
use super::pools::Shapes;
use super::{LocalTerm, Operand, Place, Statements, Template, TemplateId};
use crate::algebra::{Call, CallsByShape};
use crate::model::{Layout, Member, MemberKind, Origin, Shape, Type};

#[derive(Default)]
pub(super) struct Templates {
    all: Vec<Template>,
    /// One for each template.
    layouts: Vec<Layout>,
    shapes: Shapes,
    calls: CallsByShape,
}

impl Index<TemplateId> for Templates {
    type Output = Template;

    fn index(&self, id: TemplateId) -> &Template {
        &self.all[id as usize]
    }
}

impl IndexMut<TemplateId> for Templates {
    fn index_mut(&mut self, id: TemplateId) -> &mut Template {
        &mut self.all[id as usize]
    }
}

impl Templates {
    /// Those of a flat model, which have members but no statements.
    pub fn of_layouts(layouts: Vec<Layout>) -> Templates {
        Templates { all: layouts.iter().map(|_| Template::default()).collect(), layouts, ..Templates::default() }
    }

    pub fn open(&mut self, name: &str) -> TemplateId {
        self.all.push(Template::default());
        self.layouts.push(Layout::named(name));
        self.all.len() as TemplateId - 1
    }

    /// Notes a template's flows and orders its equations, and gives its weight.
    pub fn close(&mut self, id: TemplateId) -> u64 {
        let (template, layout) = (&mut self.all[id as usize], &self.layouts[id as usize]);
        for field in layout.members.iter().filter(|member| member.is_field()) {
            let mut note = |offset, _, flow: bool| template.flows.extend(flow.then_some(offset));
            field.ty.each_scalar(field.offset, field.kind == MemberKind::Flow, &mut note);
        }
        template.statements.sort_equations(|term| self.shapes.get(term.shape).arity as usize);
        template.weight +=
            1 + template.statements.count() + template.cases.iter().map(|case| case.joins.count()).sum::<u64>();
        template.weight
    }

    pub fn layouts(&self) -> &[Layout] {
        &self.layouts
    }

    pub fn layout(&self, id: TemplateId) -> &Layout {
        &self.layouts[id as usize]
    }

    pub fn statements(&mut self, id: TemplateId) -> &mut Statements {
        &mut self[id].statements
    }

    /// Makes room for this many members, and for a term about each.
    pub fn reserve(&mut self, template: TemplateId, members: usize) {
        self.layouts[template as usize].reserve(members);
        self.shapes.reserve(members);
    }

    pub fn reserve_shapes(&mut self, count: usize) {
        self.shapes.reserve_distinct(count);
    }

    /// Numbers a shape of an earlier elaboration. One that `is_distinct` from all others, past and future, is not compared.
    pub fn adopt_shape(&mut self, shape: Shape, calls: Option<Vec<Call>>, is_distinct: bool) -> u32 {
        let number = if is_distinct { self.shapes.add_distinct(shape) } else { self.shapes.number(shape) };
        if let Some(calls) = calls {
            self.calls.entry(number).or_insert(calls);
        }
        number
    }

    /// Lays out a variable or an object, which is broken if it takes the model past its limit.
    pub fn add_member(
        &mut self,
        template: TemplateId,
        mut member: Member,
        whose: Whose,
        faults: &mut Faults,
    ) -> Target {
        let (element, count) = member.ty.element();
        let each = if let Type::Object { layout, .. } = element { self.all[*layout as usize].weight } else { 0 };
        let weight = self.all[template as usize].weight + each * u64::from(count);
        let size = u64::from(self.layouts[template as usize].size) + u64::from(member.ty.size());
        match faults.within_limit(weight.max(size), member.span) {
            Some(()) => self.all[template as usize].weight = weight,
            None => member.ty = Type::Broken,
        }
        let ty = member.ty.clone();
        Target { place: Place { frame: template, offset: self.layouts[template as usize].push(member) }, ty, whose }
    }

    /// Lays out variables that the body does not declare, and gives their offset.
    pub fn push_member(&mut self, template: TemplateId, member: Member) -> u32 {
        self.layouts[template as usize].push(member)
    }

    pub fn add_term(
        &mut self,
        template: TemplateId,
        term: Term,
        draft: &Draft,
        span: Span,
        origin: Origin,
    ) -> LocalTerm {
        let (Term { formula, roots, row, types, inverses }, next) = (term, self.shapes.count());
        let shape =
            self.shapes.number(Shape { formula, arity: row.operands.len() as u32, span, origin, types, inverses });
        if shape == next {
            let calls = Call::within(&self.shapes.get(shape).formula, draft.nodes(), &roots, draft.calls());
            self.calls.extend((!calls.is_empty()).then_some((shape, calls)));
        }
        let operands = &mut self.statements(template).operands;
        let term = LocalTerm { shape, row: operands.len() as u32 };
        operands.extend(row.operands);
        term
    }

    /// Whether the value of a clause reads the variable that it is for.
    pub fn reads_its_target(&self, template: TemplateId, clause: usize) -> bool {
        let term = self.all[template as usize].statements.clauses[clause].1;
        self.shapes.get(term.shape).formula.result_arguments().contains(&0)
    }

    /// Adds these clauses again, about the variables that lie `shift` slots further on.
    pub fn repeat_clauses(&mut self, template: TemplateId, clauses: std::ops::Range<usize>, shift: u32) {
        let statements = &mut self.all[template as usize].statements;
        for at in clauses {
            let ((kind, term), row) = (statements.clauses[at], statements.operands.len());
            let arity = self.shapes.get(term.shape).arity;
            statements.operands.extend_from_within(term.row as usize..(term.row + arity) as usize);
            if let Operand::Variable { place, .. } = &mut statements.operands[row] {
                *place = place.plus(shift);
            }
            statements.clauses.push((kind, LocalTerm { row: row as u32, ..term }));
        }
    }

    pub fn into_lists(self) -> (Vec<Template>, Vec<Layout>, Vec<Shape>, CallsByShape) {
        (self.all, self.layouts, self.shapes.into_list(), self.calls)
    }
}
