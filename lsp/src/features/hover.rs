//! What there is to say of the name or the equation under the pointer.

use std::collections::BTreeMap;

use cdl_check::model::{ClauseKind, Member, Origin, Term, Type, VariableId};
use cdl_check::plan::Solved;
use cdl_check::resolve::{Category, Meaning, Names, Symbol};
use cdl_check::wording::{counted, list};
use cdl_syntax::ast::Sort;
use cdl_syntax::{FileId, Span};

use super::describe;
use crate::structure::{Part, Structure, View, slots_of_path};

/// How many objects or elements are told of one by one.
const MOST_TOLD: usize = 5;
/// How much of a formula is shown.
const LONGEST_FORMULA: usize = 400;

/// In `facts` and `structure`, text from the model stands in backquotes.
#[derive(Debug, Default)]
pub(crate) struct Hover {
    pub span: Span,
    /// A declaration or an equation.
    pub code: String,
    /// Sort, type and unit.
    pub facts: Vec<String>,
    pub doc: Option<String>,
    /// How it is solved.
    pub structure: Vec<String>,
}

pub(crate) fn hover(names: &Names, view: Option<View>, offset: u32) -> Option<Hover> {
    let on_name = names.occurrence_at(offset).map(|(span, symbol)| of_name(names, view, span, symbol));
    on_name.or_else(|| of_equation(names, view?, offset))
}

fn of_name<'a>(names: &Names<'a>, view: Option<View>, span: Span, symbol: Symbol<'a>) -> Hover {
    let connection = names.connection_of(symbol).filter(|_| symbol.category() == Category::Field);
    let class = match symbol.category() {
        Category::Object => names.signature(symbol).and_then(|class| names.scopes[class.body?].owner),
        _ => None,
    };
    let doc = [Some(symbol), connection, class].into_iter().flatten().find_map(|symbol| symbol.doc());
    let code: Vec<_> = [symbol].into_iter().chain(connection).map(|own| describe::declaration(names, own)).collect();
    let mut hover = Hover { span, code: code.join("\n"), doc: doc.map(String::from), ..Hover::default() };
    if matches!(symbol.category(), Category::Field | Category::Variable) && symbol.is_written() {
        let found = view.and_then(|view| Some((view.structure, locate(names, view, span, symbol)?)));
        hover.facts = facts(names, symbol, connection, found.as_ref());
        if let Some((structure, (slots, member))) = found
            && matches!(member.ty.element().0, Type::Scalar(_))
        {
            hover.structure = roles(structure, &slots);
        }
    }
    hover
}

/// The slots of a name, in the objects and elements that the path before it leads to.
fn locate<'a, 'm>(names: &Names<'a>, view: View<'m>, span: Span, symbol: Symbol<'a>) -> Option<(Vec<u32>, &'m Member)> {
    let mut path = names.owners_of(span);
    path.push(symbol);
    // A path may start with the name of its own class, which is no member.
    (0..path.len()).find_map(|first| {
        let rest: Vec<&str> = path[first + 1..].iter().map(|part| part.name).collect();
        slots_of_path(&view.structure.model, view.inward(path[first].span)?, &rest)
    })
}

fn facts<'a>(
    names: &Names<'a>,
    symbol: Symbol<'a>,
    connection: Option<Symbol>,
    found: Option<&(&Structure, (Vec<u32>, &Member))>,
) -> Vec<String> {
    let owner =
        names.scopes[symbol.scope].owner.filter(|_| names.own_member(symbol.name, symbol.scope) == Some(symbol));
    let field = matches!(symbol.meaning, Meaning::Field(_))
        .then(|| owner.map_or("field".into(), |owner| format!("field of `{}`", owner.name)));
    let sort = match connection.unwrap_or(symbol).meaning {
        Meaning::Variable(sort, _) if sort != Sort::Link || field.is_none() => {
            Some(format!("sort `{}`", sort.keyword()))
        }
        _ => None,
    };
    let ty = found.map(|(_, (_, member))| member.ty.to_string()).or_else(|| describe::written_type(names, symbol));
    let inferred = || {
        let (structure, (slots, member)) = found.filter(|found| matches!(found.1.1.ty.element().0, Type::Scalar(_)))?;
        let mut units = slots.iter().map(|&slot| structure.model.unit(structure.model.slots[slot as usize]));
        let first = units.next().filter(|_| member.ty.size() > 0)??;
        units.all(|unit| unit.is_some_and(|unit| unit.is_same_as(first))).then(|| format!("unit `{first}`, inferred"))
    };
    let unit = describe::written_unit(names, symbol).map(|unit| format!("unit `{unit}`")).or_else(inferred);
    [field, sort, ty.map(|ty| format!("type `{ty}`")), unit].into_iter().flatten().collect()
}

/// A line for each role that the variables in some slots have. Many that have it from one text share a line.
fn roles(structure: &Structure, slots: &[u32]) -> Vec<String> {
    let model = &structure.model;
    let mut alike: BTreeMap<_, (u32, usize)> = BTreeMap::new();
    for &slot in slots {
        let variable = model.slots[slot as usize];
        let text = structure.giver(variable).map(|solved| model.shape(solved.term).span);
        let apart = Some(slot).filter(|_| slots.len() <= MOST_TOLD);
        alike.entry((apart, structure.part(variable), text)).or_insert((slot, 0)).1 += 1;
    }
    let mut groups = Vec::from_iter(alike.into_values());
    groups.sort_unstable();
    let line = |&(slot, count): &(u32, usize)| {
        let others = if count > 1 { format!(" and {} more", count - 1) } else { String::new() };
        Some(format!("`{}`{others}: {}", model.path(slot).text, role(structure, model.slots[slot as usize])?))
    };
    let untold: usize = groups.iter().skip(MOST_TOLD).map(|(_, count)| count).sum();
    groups.iter().take(MOST_TOLD).filter_map(line).chain((untold > 0).then(|| format!("and {untold} more"))).collect()
}

fn role(structure: &Structure, variable: VariableId) -> Option<String> {
    let model = &structure.model;
    let giver = structure.giver(variable);
    let from =
        |words: &str| giver.map(|solved| format!("{words} {}", quote(structure, solved.term))).unwrap_or_default();
    let size = || {
        let block = structure.loop_of(structure.giver(structure.leader(variable))?)?;
        Some(counted(block.equations().len(), "equation"))
    };
    let clause = |kind| Some(format!(", with {}", model.quote(model.clauses(variable, kind).next()?)));
    Some(match structure.part(variable) {
        Part::Input => match model.inputs.iter().find(|input| input.variable == variable)?.defaults.first() {
            Some(&default) => format!("input, by default `{}`", model.display(default)),
            None => "input, with no default".into(),
        },
        Part::State if structure.leader(variable) != variable => format!("state{}", from(", by way of")),
        Part::State => format!("state{}", from(", whose derivative is given by")),
        Part::Cut => format!("cut variable of a loop of {}{}", size()?, from(", iterated on to satisfy")),
        Part::InLoop => format!("in a loop of {}{}", size()?, from(", given by")),
        Part::Explicit => format!("explicit{}", from(", given by")),
        Part::Feedback => format!("feedback{}", clause(ClauseKind::Next).unwrap_or_default()),
        Part::Clock => format!("clock{}", clause(ClauseKind::Next).unwrap_or_default()),
        Part::Assigned => "signal, given by `when`".into(),
        Part::Undetermined => "nothing determines it".into(),
        Part::Overdetermined => "it has too many equations".into(),
        Part::Idle => "it takes no part at the start".into(),
        Part::Unknown => return None,
    })
}

/// Equations that no one wrote are shown as formulas.
fn quote(structure: &Structure, term: Term) -> String {
    match structure.model.shape(term).origin {
        Origin::Written | Origin::Value => structure.model.quote(term),
        _ => format!("`{}`", shortened(structure.model.display(term))),
    }
}

fn of_equation(names: &Names, view: View, offset: u32) -> Option<Hover> {
    let (span, all) = view.equations_before(offset + 1).next().filter(|(span, _)| offset <= span.end)?;
    let span = Span { file: FileId(0), ..span };
    let mut structure: Vec<_> =
        all.iter().take(MOST_TOLD).filter_map(|solved| solution(view.structure, solved)).collect();
    structure.extend((all.len() > MOST_TOLD).then(|| format!("and {} more", all.len() - MOST_TOLD)));
    Some(Hover { span, code: describe::quote(names, span), structure, ..Hover::default() })
}

fn solution(structure: &Structure, solved: &Solved) -> Option<String> {
    let (model, plan, name) = (&structure.model, structure.plan.as_ref()?, structure.name(solved.variable));
    let place = match model.object_name(solved.term.object) {
        object if object.is_empty() => String::new(),
        object => format!("in `{object}` "),
    };
    let how = match plan.formula(model, solved) {
        Some(formula) => format!(": `{name} = {}`", shortened(formula)),
        None => " by iteration".into(),
    };
    let within = structure.loop_of(solved).filter(|block| block.equations().len() > 1).map(|block| {
        let cut = list(plan.cut(block).into_iter().map(|variable| structure.name(variable)));
        format!(", in a loop of {} equations that is cut at {cut}", block.equations().len())
    });
    Some(format!("{place}solved for `{name}`{how}{}", within.unwrap_or_default()))
}

fn shortened(formula: String) -> String {
    if formula.len() <= LONGEST_FORMULA {
        formula
    } else {
        format!("{}…", &formula[..formula.floor_char_boundary(LONGEST_FORMULA)])
    }
}
