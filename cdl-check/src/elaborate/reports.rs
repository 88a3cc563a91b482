//! The columns of `report`: names, expressions, and the summaries in those.

use std::cell::RefCell;
use std::sync::Arc;

use cdl_syntax::ast::{Descriptor, Expr, ExprKind};
use cdl_syntax::{Code, Diagnostic, Span};
use rustc_hash::FxHashMap;

use super::descriptor::{Found, Reach};
use super::draft::Value;
use super::scope::{Context, LocalNames};
use super::{Elaborator, Operand};
use crate::algebra::{Formula, Node, NodeId, Number};
use crate::model::{Reading, Scalar, Table};
use crate::{Query, QueryScalar, Statistic, Summary};

/// The summaries in a column so far, each with what it is of.
pub(super) type Summaries = RefCell<Vec<(Statistic, NodeId)>>;

/// A [`Query`] in the slots of a class.
#[derive(Debug)]
pub(crate) struct LocalQuery {
    pub scalars: Vec<QueryScalar>,
    /// The variables and the time, in the order of the readings that they become.
    pub operands: Vec<Operand>,
    summaries: Vec<Summary>,
    pub span: Span,
}

impl LocalQuery {
    pub fn with_readings(&self, readings: Vec<Reading>, tables: Arc<Vec<Table>>) -> Query {
        Query { scalars: self.scalars.clone(), readings, summaries: self.summaries.clone(), tables, span: self.span }
    }
}

impl Elaborator<'_> {
    pub(super) fn report_name(&mut self, name: &Descriptor, context: Context) -> Option<()> {
        match self.find(name, context, Reach::Everything)? {
            Found::Target(target) => {
                self.statements(context.template()).reports.push((target.place, target.ty, name.span))
            }
            Found::Value(value) if value.is_constant() => self.not_a_variable(name.span)?,
            // The time is a column anyway.
            _ => {}
        }
        Some(())
    }

    pub(super) fn report_expression(&mut self, column: &Expr, context: Context) -> Option<()> {
        if let ExprKind::Descriptor(name) = &column.kind {
            return self.report_name(name, context);
        }
        let query = self.drafting(|this| this.local_query(column, context, true));
        self.statements(context.template()).reported_expressions.push(query?);
        Some(())
    }

    /// `mean(e)` and its like. An array has one for each element.
    pub(super) fn summary(&mut self, statistic: Statistic, of: &Expr, span: Span, context: Context) -> Option<Value> {
        let Some(summaries) = context.summaries.filter(|_| !context.in_function) else {
            let error =
                Diagnostic::error(Code::UndefinedName, span, format!("`{}` has no value here", self.text(span)));
            return self.fail(error.help(
                "a summary is of the interval before a row, so it stands in a column of `report`, and in no other summary; \
                 to add a value up within the model, write `der(total) = ...`",
            ));
        };
        let value = self.expression(of, Context { summaries: None, ..context })?;
        self.summary_of(statistic, &value, &mut summaries.borrow_mut())
    }

    pub(super) fn local_query(
        &mut self,
        expression: &Expr,
        context: Context,
        may_summarise: bool,
    ) -> Option<LocalQuery> {
        let found = Summaries::default();
        let column = Context { reach: Reach::Everything, summaries: may_summarise.then_some(&found), ..context };
        let value = self.expression(expression, column.without_events())?;
        let summaries = found.take();
        let (text, mut parts) = (self.heading(expression.span, context), Vec::new());
        let is_whole =
            matches!(expression.kind, ExprKind::Descriptor(_) | ExprKind::Call { .. }) || value.scalar_type().is_some();
        list_scalars(if is_whole { text } else { format!("({text})") }, &value, &mut parts);

        let roots: Vec<NodeId> = parts.iter().map(|(_, value)| self.draft.node(value)).collect();
        let all: Vec<NodeId> = roots.iter().copied().chain(summaries.iter().map(|&(_, root)| root)).collect();
        let (nodes, operands) = self.numbered(&all);
        let formula = |root| Formula::extract(&nodes, &[root], |argument| argument);
        let scalar = |((heading, value), root): ((String, Value), _)| {
            let formula = formula(root);
            let summary = formula
                .arguments_under(formula.roots())
                .into_iter()
                .find_map(|at| (at as usize).checked_sub(operands.len()));
            let statistic = summary.map(|number| summaries[number].0);
            Some(QueryScalar { heading, ty: value.scalar_type()?, unit: None, statistic, formula })
        };
        let scalars = parts.into_iter().zip(roots).map(scalar).collect::<Option<_>>()?;
        let summaries =
            summaries.iter().map(|&(statistic, root)| Summary { statistic, formula: formula(root) }).collect();
        Some(LocalQuery { scalars, operands, summaries, span: expression.span })
    }

    fn summary_of(
        &mut self,
        statistic: Statistic,
        value: &Value,
        summaries: &mut Vec<(Statistic, NodeId)>,
    ) -> Option<Value> {
        let mut each = |parts: &[Value]| {
            parts.iter().map(|part| self.summary_of(statistic, part, summaries)).collect::<Option<_>>()
        };
        match value {
            Value::Array(elements) => each(elements).map(Value::Array),
            Value::Struct(layout, fields) => each(fields).map(|fields| Value::Struct(layout.clone(), fields)),
            scalar => {
                summaries.push((statistic, self.draft.node(scalar)));
                let ty = if matches!(statistic, Statistic::Min | Statistic::Max) {
                    scalar.scalar_type()?
                } else {
                    Scalar::Real
                };
                Some(Value::Node(self.draft.operand(Operand::Summary(summaries.len() as u32 - 1)), ty))
            }
        }
    }

    /// The draft's nodes, with the arguments of `roots` numbered as those of a [`Query`], and the operands among them.
    fn numbered(&self, roots: &[NodeId]) -> (Vec<Node>, Vec<Operand>) {
        let needed = Formula::extract(&self.draft.nodes, roots, |operand| operand);
        let (mut operands, mut numbers, mut meanings) = (Vec::new(), FxHashMap::default(), FxHashMap::default());
        for number in needed.arguments_under(needed.roots()) {
            let key = match self.draft.operands[number as usize] {
                Operand::Variable { place, order, .. } => Some((place, order)),
                Operand::Time => None,
                _ => continue,
            };
            let position = *numbers.entry(key).or_insert(operands.len() as u32);
            operands.extend((position as usize == operands.len()).then_some(self.draft.operands[number as usize]));
            meanings.insert(number, position);
        }
        let renumbered = |&node: &Node| {
            let Node::Argument(number) = node else { return node };
            match self.draft.operands[number as usize] {
                Operand::Constant(value) => Node::Number(Number(value)),
                Operand::Summary(summary) => Node::Argument(operands.len() as u32 + summary),
                _ => meanings.get(&number).map_or(node, |&position| Node::Argument(position)),
            }
        };
        (self.draft.nodes.iter().map(renumbered).collect(), operands)
    }

    /// The text on one line, with the value of each index of a `for` around it.
    fn heading(&self, span: Span, context: Context) -> String {
        let text = self.project.sources.text(span).split_whitespace().collect::<Vec<_>>().join(" ");
        let is_in_name = |character: char| character.is_alphanumeric() || matches!(character, '_' | '\'' | '.');
        let index = |word: &str| {
            context.each_local().find_map(|local| match local {
                LocalNames::Index(name, value) if *name == word => value.number(),
                _ => None,
            })
        };
        let spelt = |piece: &str| {
            let (word, mark) = piece.split_at(piece.find(|character| !is_in_name(character)).unwrap_or(piece.len()));
            index(word).map_or(piece.to_owned(), |value| format!("{}{mark}", Number(value)))
        };
        text.split_inclusive(|character| !is_in_name(character)).map(spelt).collect()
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
