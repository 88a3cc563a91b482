//! The columns of `report`: names, expressions, and the summaries in those.

use std::cell::RefCell;
use std::sync::Arc;

use cdl_syntax::ast::{Descriptor, Expr, ExprKind};
use cdl_syntax::{Code, Diagnostic, Span};
use rustc_hash::FxHashMap;

use super::descriptor::{self, Found, Reach};
use super::draft::{Draft, Value};
use super::scope::{Context, LocalNames};
use super::{Operand, Store};
use crate::algebra::{Formula, Node, NodeId, Number};
use crate::model::{Reading, Scalar, Tables};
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
    pub fn with_readings(&self, readings: Vec<Reading>, tables: Arc<Tables>) -> Query {
        Query { scalars: self.scalars.clone(), readings, summaries: self.summaries.clone(), tables, span: self.span }
    }
}

pub(super) fn report_name(store: &mut Store, name: &Descriptor, context: Context) -> Option<()> {
    match store.finder(context).find(name, Reach::Everything)? {
        Found::Target(target) => {
            store.templates.statements(context.template()).reports.push((target.place, target.ty, name.span))
        }
        Found::Value(value) if value.is_constant() => descriptor::not_a_variable(store, name.span)?,
        // A slice is no one place.
        Found::Value(value) if value.scalar_type().is_none() => {
            report_query(store, &Expr { kind: ExprKind::Descriptor(name.clone()), span: name.span }, context)?
        }
        // The time is a column anyway.
        _ => {}
    }
    Some(())
}

pub(super) fn report_expression(store: &mut Store, column: &Expr, context: Context) -> Option<()> {
    if let ExprKind::Descriptor(name) = &column.kind {
        return report_name(store, name, context);
    }
    report_query(store, column, context)
}

fn report_query(store: &mut Store, column: &Expr, context: Context) -> Option<()> {
    let query = store.drafting(|store| local_query(store, column, context, true));
    store.templates.statements(context.template()).reported_expressions.push(query?);
    Some(())
}

/// `mean(e)` and its like. An array has one for each element.
pub(super) fn summary(
    store: &mut Store,
    statistic: Statistic,
    of: &Expr,
    span: Span,
    context: Context,
) -> Option<Value> {
    let Some(summaries) = context.summaries.filter(|_| !context.in_function) else {
        let error = Diagnostic::error(Code::UndefinedName, span, format!("`{}` has no value here", store.text(span)));
        return store.faults.fail(error.help(
            "a summary is of the interval before a row, so it stands in a column of `report`, and in no other summary; \
                 to add a value up within the model, write `der(total) = ...`",
        ));
    };
    let value = store.evaluator(Context { summaries: None, ..context }).expression(of)?;
    summary_of(&mut store.draft, statistic, &value, &mut summaries.borrow_mut())
}

pub(super) fn local_query(
    store: &mut Store,
    expression: &Expr,
    context: Context,
    may_summarise: bool,
) -> Option<LocalQuery> {
    let found = Summaries::default();
    let column = Context { reach: Reach::Everything, summaries: may_summarise.then_some(&found), ..context };
    let value = store.evaluator(column.without_events()).expression(expression)?;
    let summaries = found.take();
    let (text, mut parts) = (heading(store, expression.span, context), Vec::new());
    let is_whole =
        matches!(expression.kind, ExprKind::Descriptor(_) | ExprKind::Call { .. }) || value.scalar_type().is_some();
    list_scalars(if is_whole { text } else { format!("({text})") }, &value, &mut parts);

    let roots: Vec<NodeId> = parts.iter().map(|(_, value)| store.draft.node(value)).collect();
    let all: Vec<NodeId> = roots.iter().copied().chain(summaries.iter().map(|&(_, root)| root)).collect();
    let (nodes, operands) = numbered(&store.draft, &all);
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
    let summaries = summaries.iter().map(|&(statistic, root)| Summary { statistic, formula: formula(root) }).collect();
    Some(LocalQuery { scalars, operands, summaries, span: expression.span })
}

/// The text on one line, with the value of each index of a `for` around it.
fn heading(store: &Store, span: Span, context: Context) -> String {
    let text = store.project.sources.text(span).split_whitespace().collect::<Vec<_>>().join(" ");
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

fn summary_of(
    draft: &mut Draft,
    statistic: Statistic,
    value: &Value,
    summaries: &mut Vec<(Statistic, NodeId)>,
) -> Option<Value> {
    let mut each =
        |parts: &[Value]| parts.iter().map(|part| summary_of(draft, statistic, part, summaries)).collect::<Option<_>>();
    match value {
        Value::Array(elements) => each(elements).map(Value::Array),
        Value::Struct(layout, fields) => each(fields).map(|fields| Value::Struct(layout.clone(), fields)),
        scalar => {
            summaries.push((statistic, draft.node(scalar)));
            let ty =
                if matches!(statistic, Statistic::Min | Statistic::Max) { scalar.scalar_type()? } else { Scalar::Real };
            Some(Value::Node(draft.operand(Operand::Summary(summaries.len() as u32 - 1)), ty))
        }
    }
}

/// The draft's nodes, with the arguments of `roots` numbered as those of a [`Query`], and the operands among them.
fn numbered(draft: &Draft, roots: &[NodeId]) -> (Vec<Node>, Vec<Operand>) {
    let needed = Formula::extract(draft.nodes(), roots, |operand| operand);
    let (mut operands, mut numbers, mut meanings) = (Vec::new(), FxHashMap::default(), FxHashMap::default());
    for number in needed.arguments_under(needed.roots()) {
        let key = match draft.operands()[number as usize] {
            Operand::Variable { place, order, .. } => Some((place, order)),
            Operand::Time => None,
            _ => continue,
        };
        let position = *numbers.entry(key).or_insert(operands.len() as u32);
        operands.extend((position as usize == operands.len()).then_some(draft.operands()[number as usize]));
        meanings.insert(number, position);
    }
    let renumbered = |&node: &Node| {
        let Node::Argument(number) = node else { return node };
        match draft.operands()[number as usize] {
            Operand::Constant(value) => Node::Number(Number(value)),
            Operand::Summary(summary) => Node::Argument(operands.len() as u32 + summary),
            _ => meanings.get(&number).map_or(node, |&position| Node::Argument(position)),
        }
    };
    (draft.nodes().iter().map(renumbered).collect(), operands)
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
