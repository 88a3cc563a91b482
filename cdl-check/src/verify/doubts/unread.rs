//! The objects, and the fields of the system, that make no difference to anything.
//!
//! The text must agree with the flat model, which lacks the branches that a constant condition rules out.

use cdl_syntax::{Code, Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::super::incidence::{Incidence, NONE, Uses};
use super::super::reads::each_read;
use super::super::written::Written;
use crate::model::{ALWAYS, Member, Model, ObjectId, Origin, Role, Type, VariableId};
use crate::{Settings, words};

pub(super) fn find(model: &Model, written: &Written, settings: &Settings) -> Vec<Diagnostic> {
    // Whoever asks for other columns is looking into the model.
    if !settings.report.is_empty() {
        return Vec::new();
    }
    let mut warnings = unread_fields(model, written);
    // With no columns, the model is there to be looked into.
    if !model.columns.is_empty() || !model.reported_expressions.is_empty() {
        warnings.extend(unread_objects(model, written));
    }
    warnings
}

fn unread_fields(model: &Model, written: &Written) -> Vec<Diagnostic> {
    let system = &model.layouts[model.object(0).layout as usize];
    let variables = |field: &Member| &model.slots[field.offset as usize..][..field.ty.size() as usize];
    let is_lone_input = |&own: &VariableId| model.variable(own).role == Role::Input && model.slots_of(own).count() == 1;
    let is_candidate = |own: &&Member| own.is_field() && own.ty.size() > 0 && variables(own).iter().all(is_lone_input);
    let mut candidates: Vec<&Member> = system.members.iter().filter(is_candidate).collect();
    if candidates.is_empty() {
        return Vec::new();
    }
    let mut is_read = vec![false; model.variables.len()];
    each_read(model, |variable, _| is_read[variable as usize] = true);
    shown(model).for_each(|variable| is_read[variable as usize] = true);
    let Some(body) = written.class(system).map(|body| body.span) else { return Vec::new() };
    candidates.retain(|field| !variables(field).iter().any(|&own| is_read[own as usize]));
    let counts = count_names(model.sources.text(body), &candidates);
    let unread = candidates.iter().copied();
    let unread = unread.filter(|field| counts[field.name.as_str()] <= usize::from(body.contains(field.span)));
    let warn = |field: &Member| {
        let message = format!("nothing reads the field `{}`, so its value changes nothing", field.name);
        let warning = Diagnostic::warning(Code::Unused, field.span, message);
        match unbound_namesake(model, written, field) {
            Some(object) => warning
                .related(object.span, format!("this has a field `{}`, which is not bound", field.name))
                .help(format!("to hand it to `{}`, add `{}` to the bindings there", object.name, field.name)),
            None => warning.help(format!("use `{}` in a binding or an equation, or remove it", field.name)),
        }
    };
    unread.map(warn).collect()
}

/// An object of the system with a field of the same name, which nothing supplies.
fn unbound_namesake<'m>(model: &'m Model, written: &Written, field: &Member) -> Option<&'m Member> {
    model.layouts[model.object(0).layout as usize].members.iter().find(|object| {
        let &Type::Object { layout, .. } = object.ty.element().0 else { return false };
        model.layouts[layout as usize].member(&field.name).is_some_and(Member::is_field)
            && written.declare(object).is_some_and(|declare| declare.supply(&field.name).is_none())
    })
}

fn unread_objects(model: &Model, written: &Written) -> Vec<Diagnostic> {
    let mut unlisted: FxHashMap<Span, Vec<&Member>> = FxHashMap::default();
    let used_layouts: FxHashSet<u32> = model.objects.iter().map(|object| object.layout).collect();
    for object in used_layouts.iter().flat_map(|&layout| &model.layouts[layout as usize].members) {
        if matches!(object.ty.element(), (Type::Object { .. }, 1..))
            && !written.is_built_in(object.span)
            && let Some(declare) = written.declare(object).filter(|declare| declare.listings.is_empty())
        {
            unlisted.entry(written.body_of(declare).span).or_default().push(object);
        }
    }
    let mut candidates: FxHashMap<Span, &Member> = FxHashMap::default();
    for (&body, objects) in &unlisted {
        let counts = count_names(model.sources.text(body), objects);
        let unmentioned = objects.iter().filter(|object| counts[object.name.as_str()] <= 1);
        candidates.extend(unmentioned.map(|&object| (object.span, object)));
    }
    if candidates.is_empty() {
        return Vec::new();
    }
    for (_, object) in objects_that_matter(model, written).into_iter().zip(0..).filter(|(does, _)| *does) {
        model.declaration(object).map(|member| candidates.remove(&member.span));
    }
    let warn = |object: &Member| {
        let message = format!("nothing connects or reads `{}`, so it changes nothing", object.name);
        Diagnostic::warning(Code::Unused, object.span, message)
            .help("use one of its fields in a binding, an equation or a `report`, or remove it")
    };
    candidates.into_values().map(warn).collect()
}

/// For each object, whether it acts, or gives a variable that something outside it has or reads.
fn objects_that_matter(model: &Model, written: &Written) -> Vec<bool> {
    let (uses, active) = (Uses::of(model), model.active_cases(&vec![0; model.switches.len()]));
    let incidence = Incidence::new(model, &uses, &active);
    let mut giver = vec![NONE; model.variables.len()];
    for (&variable, column) in incidence.variables.iter().zip(0..) {
        let equation = incidence.matching.row_of(column).map(|row| incidence.equations[row as usize]);
        giver[variable as usize] = equation.map_or(NONE, |equation| equation.object);
    }
    let mut matters = vec![false; model.objects.len()];
    let mut mark = |mut object: ObjectId, holds_reader: &dyn Fn(ObjectId) -> bool| {
        while object != NONE && object != 0 && !holds_reader(object) {
            matters[object as usize] = true;
            object = model.object(object).parent;
        }
    };
    let assignments = model.whens.iter().flat_map(|when| &when.assignments).copied();
    let nexts = model.feedbacks.iter().map(|own| own.next).chain(model.clocks.iter().map(|own| own.next));
    for term in assignments.chain(nexts) {
        match &mut giver[model.target(term) as usize] {
            own @ &mut NONE => *own = term.object,
            other => mark(term.object, &|object| model.encloses(object, *other)),
        }
    }
    let stops = model.whens.iter().filter(|when| when.stop.is_some()).map(|when| when.condition);
    let asserts = model.asserts.iter().map(|assert| assert.condition);
    let asserts = asserts.filter(|&term| !written.is_built_in(model.shape(term).span));
    // What a case gives, or an initial equation, is not in the matching.
    let of_cases = model.equations.iter().copied().filter(|&term| model.case(term) != ALWAYS);
    for term in stops.chain(asserts).chain(of_cases) {
        mark(term.object, &|_| false);
    }
    for &term in model.initial_equations.iter().filter(|&&term| !written.is_built_in(model.shape(term).span)) {
        mark(term.object, &|_| false);
    }
    each_read(model, |variable, term| {
        if model.shape(term).origin != Origin::OpenPort {
            mark(giver[variable as usize], &|object| model.encloses(object, term.object));
        }
    });
    let holds = |object: ObjectId, slot: u32| {
        let own = model.object(object);
        (own.base..own.base + model.layouts[own.layout as usize].size).contains(&slot)
    };
    for (&variable, slot) in model.slots.iter().zip(0..) {
        mark(giver[variable as usize], &|object| holds(object, slot));
    }
    let mut shown_slots: Vec<u32> = Vec::new();
    for variable in shown(model) {
        mark(giver[variable as usize], &|_| false);
        shown_slots.extend(model.variable(variable).slot);
    }
    shown_slots.sort_unstable();
    for (own, object) in model.objects.iter().zip(0..) {
        let next = shown_slots.get(shown_slots.partition_point(|&slot| slot < own.base));
        matters[object as usize] |= next.is_some_and(|&slot| holds(object, slot));
    }
    matters
}

/// The variables of the columns, and of the expressions that are asked for.
fn shown(model: &Model) -> impl Iterator<Item = VariableId> {
    let asked = model.asked_expressions.iter().filter_map(|(_, query)| query.as_ref().ok());
    let queries = model.reported_expressions.iter().map(|(_, query)| query).chain(asked);
    (model.columns.iter().map(|column| column.variable))
        .chain(queries.flat_map(|query| query.readings.iter().map(|reading| reading.variable)))
        .map(|variable| model.undifferentiated(variable))
}

/// How often the name of each member stands outside comments and strings, other than to pick a field: `.name`, and
/// `name =` in a `declare`.
fn count_names<'m>(text: &str, members: &[&'m Member]) -> FxHashMap<&'m str, usize> {
    let mut counts: FxHashMap<&str, usize> = members.iter().map(|member| (member.name.as_str(), 0)).collect();
    let (mut read, mut is_declare) = (0, false);
    for (at, word) in words::find(text, &counts.keys().copied().chain(["declare"]).collect()) {
        while let Some(plain) = text.as_bytes().get(read..at).and_then(|gap| memchr::memchr3(b'/', b'"', b';', gap)) {
            let rest = &text[read + plain..];
            let until = |from: usize, end: &str| rest[from..].find(end).map_or(rest.len(), |at| from + at + end.len());
            let length = match rest.as_bytes() {
                [b'/', b'/', ..] => rest.find(['\n', '\r']).unwrap_or(rest.len()),
                [b'/', b'*', ..] => until(2, "*/"),
                [b'"', ..] => until(1, "\""),
                _ => 1,
            };
            (read, is_declare) = (read + plain + length, is_declare && !rest.starts_with(';'));
        }
        if read > at {
            continue;
        }
        (read, is_declare) = (at, is_declare || word == "declare");
        let (before, after) = (&text[..at], &text[at + word.len()..]);
        let is_bound = is_declare && after.trim_start().strip_prefix('=').is_some_and(|own| !own.starts_with('='));
        if let Some(count) = counts.get_mut(word) {
            *count += usize::from(!is_bound && (!before.ends_with('.') || before.ends_with("..")));
        }
    }
    counts
}
