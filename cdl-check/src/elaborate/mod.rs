//! Gives the syntax tree its values, types and kinds. The result is one template for each class. What a name means is
//! asked of [`crate::resolve`].
//!
//! All that one elaboration has found is in a [`Store`], whose parts are types that keep their own state. Definitions are
//! worked out on demand, by the functions beside the part that remembers them: `constants`, `types`, `kinds`, `classes`
//! and `members`. Three walkers go over the text, each at one place in it: a `Writer` over statements, an `Evaluator`
//! over expressions, and a `Finder` along dotted names. A `Runner` works through the steps of a function.
//!
//! A function here that gives `None` has reported why, or has met something that was reported before.

mod algorithm;
mod arithmetic;
mod arrays;
mod bindings;
mod body;
mod calls;
mod classes;
mod clauses;
mod connections;
mod constants;
mod delays;
mod descriptor;
mod draft;
mod expansion;
mod expression;
mod faults;
mod inference;
mod instants;
mod interpolation;
mod joins;
mod kinds;
mod links;
mod matching;
mod members;
mod pools;
mod ports;
mod query;
mod reports;
mod reuse;
mod scope;
mod selection;
mod slots;
mod statements;
mod store;
mod structs;
mod tables;
mod template;
mod templates;
mod types;
mod undefined;
mod unused;

use std::cell::RefCell;

use cdl_syntax::ast::SmolStr;
use cdl_syntax::{Diagnostic, Span};
use rustc_hash::FxHashSet;

use crate::algebra::CallsByShape;
use crate::model::{Layout, Shape, Tables};
use crate::resolve::{InstanceUses, Names};
use crate::{Files, Project, Settings, Unit};
pub use calls::BUILT_IN_FUNCTIONS;
pub(crate) use query::elaborate_query;
pub(crate) use reports::LocalQuery;
pub(crate) use reuse::{Precedent, Record, Series};
pub use statements::METHODS;
use store::Store;
pub(crate) use template::{LocalTerm, Mark, Operand, Place, Simulate, Statements, Template, TemplateId};
pub(crate) use unused::check_unused;

/// The template of the system. It also holds the class interfaces of top-level classes.
pub(crate) const ROOT: TemplateId = 0;

/// The templates of a system and of all that it contains.
#[derive(Default)]
pub(crate) struct Elaborated {
    pub name: SmolStr,
    pub span: Span,
    pub templates: Vec<Template>,
    /// One for each template.
    pub layouts: Vec<Layout>,
    pub shapes: Vec<Shape>,
    pub calls: CallsByShape,
    pub tables: Tables,
    pub units: Vec<(Unit, Span)>,
    pub simulate: Simulate,
    pub diagnostics: Vec<Diagnostic>,
    /// Part of it is missing, so that its equations cannot be counted.
    pub broken: bool,
    /// It passed a limit, and must not be flattened.
    pub too_large: bool,
    pub reached: Reached,
    /// The constants that the settings changed.
    pub constants_set: Vec<SmolStr>,
    /// What it leaves for the next of its series.
    pub record: Option<Record>,
}

/// The classes that took part.
#[derive(Default)]
pub(crate) struct Reached {
    pub classes: FxHashSet<Span>,
    /// The names of the definitions within them that nothing used.
    unused_within: FxHashSet<Span>,
}

/// What elaboration reads, and never changes.
#[derive(Clone, Copy)]
pub(crate) struct Basis<'a> {
    pub names: &'a Names<'a>,
    pub files: &'a dyn Files,
    pub settings: &'a Settings,
    /// Where to record which member each name after a dot turns out to mean, if anyone wants to know.
    pub uses: Option<&'a RefCell<InstanceUses>>,
}

pub(crate) fn elaborate_system<'a>(basis: Basis<'a>, series: Series<'a>) -> Option<Elaborated> {
    let (system, text) = basis.names.system()?;
    let mut store = Store::new(basis);
    body::system_template(&mut store, system, text, series);
    let record = reuse::finish(&mut store);
    Some(Elaborated { name: system.name.text.clone(), span: system.name.span, record, ..store.finish() })
}

/// The names whose meaning depends on the instance, in the system and in the classes that it does not use.
pub fn instance_uses(project: &Project, files: &dyn Files) -> InstanceUses {
    let (names, settings, uses) = (Names::of_sound_text(project), Settings::default(), RefCell::default());
    crate::limits::with_stack(|| {
        let basis = Basis { names: &names, files, settings: &settings, uses: Some(&uses) };
        let system = elaborate_system(basis, Series::None).unwrap_or_default();
        if !system.too_large {
            check_unused(basis, system.reached, |_| Vec::new());
        }
    });
    uses.take()
}

/// The results of `work` on all items. It goes on past a failure, so that each slip is reported.
fn each<I, T>(items: impl IntoIterator<Item = I>, mut work: impl FnMut(I) -> Option<T>) -> Option<Vec<T>> {
    let items = items.into_iter();
    let (mut results, mut is_whole) = (Vec::with_capacity(items.size_hint().0), true);
    for item in items {
        match work(item) {
            Some(result) => results.push(result),
            None => is_whole = false,
        }
    }
    is_whole.then_some(results)
}
