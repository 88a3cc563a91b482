//! Copies each template once for each object, makes the connections, and settles every variable's role.

mod columns;
mod conditions;
mod driven;
mod first_values;
mod inputs;
mod links;
mod objects;
mod previous;
mod sorts;
mod terms;

use cdl_syntax::{Diagnostic, Sources};

use crate::Settings;
use crate::elaborate::{Elaborated, Place, Statements, Template};
use crate::model::{Model, ObjectId};
pub(crate) use driven::drive_inputs;
pub(crate) use inputs::give_values;

/// What the model stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Subject {
    System,
    /// A class alone. Its fields may yet be joined to anything, so nothing is demanded of them.
    OpenClass,
}

pub(crate) fn flatten(
    elaborated: Elaborated,
    sources: &Sources,
    settings: &Settings,
    subject: Subject,
    diagnostics: &mut Vec<Diagnostic>,
) -> Model {
    let Elaborated {
        name,
        span,
        templates,
        layouts,
        shapes,
        calls,
        tables,
        units,
        simulate,
        broken,
        constants_set,
        ..
    } = elaborated;
    let mut model = Model { name, span, sources: sources.clone(), layouts, shapes, tables, units, ..Model::default() };
    (model.calls, model.constants_set) = (calls, constants_set);
    objects::add_objects(&mut model, &templates);
    let joined = links::make_variables(&mut model, &templates, diagnostics);
    terms::add_terms(&mut model, &templates, &joined.case_links, simulate);
    // With a part missing, or open, a variable may yet turn out to be whatever is demanded of it.
    let lenient = broken || subject == Subject::OpenClass;
    sorts::assign_roles(&mut model, joined, settings, lenient, diagnostics);
    previous::start_as_their_sources(&mut model);
    conditions::hoist_conditions(&mut model);
    (model.columns, model.reported_expressions) = columns::reported_columns(&model, &templates);
    model
}

/// The statements that hold for an object: its class's, and for a case what joins it to its switch.
fn statements_of<'t>(
    model: &Model,
    templates: &'t [Template],
    id: ObjectId,
) -> impl Iterator<Item = &'t Statements> + use<'t> {
    let object = model.object(id);
    let cases = &templates[model.object(object.parent).layout as usize].cases;
    let case = cases.iter().find(|case| id != 0 && case.member == object.member);
    std::iter::once(&templates[object.layout as usize].statements).chain(case.map(|case| &case.joins))
}

/// How many of something all the objects' classes hold together. A list that is given its room at once is never copied.
fn total(model: &Model, templates: &[Template], count: impl Fn(&Statements) -> usize) -> usize {
    let counts: Vec<usize> = templates.iter().map(|template| count(&template.statements)).collect();
    model.objects.iter().map(|object| counts[object.layout as usize]).sum()
}

/// The slot that a place means in an object.
fn slot(model: &Model, mut object: ObjectId, place: Place) -> u32 {
    while model.object(object).layout != place.frame && object != 0 {
        object = model.object(object).parent;
    }
    model.object(object).base + place.offset
}
