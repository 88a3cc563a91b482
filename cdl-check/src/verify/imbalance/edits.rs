//! Changes of the text that mend an imbalance.
//!
//! One piece of text serves many objects, so an edit is offered only if all of them have the fault, and only where the
//! text around it is plain.

use cdl_syntax::{Fix, Span};

use super::Study;
use crate::algebra::Number;
use crate::model::{ClauseKind, MemberKind, Origin, Scalar, Term, Type, VariableId};

/// Binds a field in the `declare` at `place`, or gives a named connection a value. `count` objects lack it.
pub(super) fn give_value(study: &Study, variable: VariableId, place: Span, count: usize) -> Option<Fix> {
    let model = study.model;
    let (object, member) = study.ownership.owner(model, variable);
    let guess = model.clauses(variable, ClauseKind::Guess).find(|&term| model.reads(term).next().is_none());
    let value = match member.ty {
        Type::Scalar(Scalar::Bool) => "false".into(),
        Type::Scalar(Scalar::Real) => Number(guess.map_or(0.0, |term| model.evaluate(term, |_| 0.0))).to_string(),
        Type::Scalar(Scalar::Int) => "0".into(),
        _ => return None,
    };
    let (name, (before, after)) = (&member.name, around(study, place));
    let (at, text) = if member.kind == MemberKind::Local && place == member.span {
        let objects = &study.ownership.objects_of[model.object(object).layout as usize];
        let is_plain = after.trim_start().starts_with([',', ';']) && !before.trim_end().ends_with("link");
        (is_plain && objects.len() == count).then(|| (0, format!(" = {value}")))?
    } else {
        let parents = &study.ownership.objects_of[model.object(model.object(object).parent).layout as usize];
        let objects = parents.len() * model.declaration(object)?.ty.element().1 as usize;
        let is_alone = before.trim_end().ends_with("declare") && !after.trim_start().starts_with([',', '[']);
        (is_alone && objects == count && place == study.declared_at(object)).then_some(())?;
        new_binding(after, &format!("{name} = {value}"))?
    };
    let at = place.end + at as u32;
    Some(Fix {
        title: format!("Give `{name}` the value {value}"),
        edits: vec![(Span { start: at, end: at, ..place }, text)],
    })
}

/// Removes an equation from its `eqn`, if it is spare in all the `count` objects that have it.
pub(super) fn remove(study: &Study, equation: Term, count: usize) -> Option<Fix> {
    let shape = study.model.shape(equation);
    let (before, after) = around(study, shape.span);
    let is_listed = before.trim_end().ends_with(';') || before.split_whitespace().next_back() == Some("eqn");
    if shape.origin != Origin::Written || !is_listed || study.equation_counts[&shape.span] != count {
        return None;
    }
    let rest = after.trim_start().strip_prefix(';').unwrap_or(after);
    let whole = Span {
        start: before.trim_end().len() as u32,
        end: shape.span.end + (after.len() - rest.len()) as u32,
        ..shape.span
    };
    Some(Fix { title: format!("Remove `{}`", study.model.source_text(equation)), edits: vec![(whole, String::new())] })
}

fn around<'s>(study: &'s Study, span: Span) -> (&'s str, &'s str) {
    let text = study.model.sources.file(span.file).text();
    (text.get(..span.start as usize).unwrap_or_default(), text.get(span.end as usize..).unwrap_or_default())
}

/// Where in the rest of a `declare` one more binding goes, and with what punctuation.
fn new_binding(rest: &str, binding: &str) -> Option<(usize, String)> {
    let instance = rest.split_once(';')?.0.trim_end();
    let is_plain = ["class", "switch", "//", "/*", "\""].iter().all(|mark| !instance.contains(mark))
        && instance.matches('[').count() == instance.matches(']').count();
    is_plain.then(|| match instance.strip_suffix(')').map(str::trim_end) {
        Some(open) if open.ends_with(['(', ',']) => (open.len(), binding.into()),
        Some(open) => (open.len(), format!(", {binding}")),
        None => (instance.len(), format!("({binding})")),
    })
}
