//! Enough of a model to say by name what has changed in it, and whether the modeller or a library changed it.

use cdl_check::Unit;
use cdl_check::model::{ALWAYS, ClauseKind, Model, Origin, Role, Term, VariableId};
use cdl_check::wording::list;
use cdl_syntax::{FileId, SourceFile, TokenKind};
use serde::{Deserialize, Serialize};

use super::meaning::{Meaning, Meanings};
use super::snapshot::{Named, Stored};
use super::{Digest, Names};

#[derive(Serialize, Deserialize)]
pub(super) struct Outline {
    /// A digest of the modeller's own statements and data, in any order, and one of the libraries.
    text: String,
    libraries: String,
    /// The variables and the switches, and `stop` and `simulate`.
    parts: Named<Part>,
}

/// The sum of the digests of what is said about one name: in the modeller's own text, and in libraries.
#[derive(Default, Serialize, Deserialize)]
struct Part {
    #[serde(default, skip_serializing_if = "String::is_empty")]
    own: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    library: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    unit: Option<String>,
}

/// The names at which two models differ.
#[derive(Default)]
pub(super) struct Changes {
    new: Vec<String>,
    gone: Vec<String>,
    altered: Vec<String>,
    other_unit: Vec<String>,
    are_own: bool,
}

/// The sums, while they are gathered. The first of each pair is the modeller's own.
struct Sums<'s> {
    model: &'s Model,
    names: &'s Names<'s>,
    meanings: Meanings<'s>,
    is_own: Vec<bool>,
    variables: Vec<[Meaning; 2]>,
    others: Named<[Meaning; 2]>,
    data: Meaning,
}

impl Outline {
    /// The values that the settings give to the inputs in `overridden` no longer count.
    pub fn of(model: &Model, names: &Names, overridden: &Named<Stored>) -> Outline {
        let is_own: Vec<bool> = model.sources.iter().map(|(id, file)| is_own(id, file)).collect();
        let text = |own: bool| {
            let files = model.sources.iter().zip(&is_own).filter(|(_, is_own)| **is_own == own);
            files.fold(Meaning::default(), |sum, ((_, file), _)| sum + statements(file.text()))
        };
        let (text, libraries) = (text(true), text(false));
        let (meanings, variables) = (Meanings::new(model, names), vec![Default::default(); model.variables.len()]);
        let mut sums =
            Sums { model, names, meanings, is_own, variables, others: Named::new(), data: Meaning::default() };
        sums.add_equations();
        sums.add_clauses(overridden);
        sums.add_events();
        let part = |[own, library]: [Meaning; 2], unit| Part { own: own.hex(), library: library.hex(), unit };
        let named = (0..).zip(sums.variables).filter(|&(id, _)| model.variable(id).slot.is_some());
        let variables = named.map(|(id, sums)| {
            let unit = model.unit(id).filter(|_| !model.has_inferred_unit(id));
            (names.variable(id).to_string(), part(sums, unit.map(Unit::to_string)))
        });
        let parts = variables.chain(sums.others.into_iter().map(|(name, sums)| (name, part(sums, None)))).collect();
        Outline { text: (text + sums.data).hex(), libraries: libraries.hex(), parts }
    }

    pub fn has(&self, name: &str) -> bool {
        self.parts.contains_key(name)
    }

    /// Another build may flatten the same text otherwise, which is then taken as a change in a library is.
    pub fn changes_since(&self, saved: &Outline, is_same_build: bool) -> Changes {
        let (mut changes, mut own_terms_differ) = (Changes::default(), false);
        for (name, part) in &self.parts {
            let old = saved.parts.get(name);
            match old {
                None => changes.new.push(name.clone()),
                Some(old) if old.sum() != part.sum() => changes.altered.push(name.clone()),
                Some(old) if old.has_other_unit(part) => changes.other_unit.push(name.clone()),
                Some(_) => continue,
            }
            own_terms_differ |= old.map_or("", |old| &old.own) != part.own;
        }
        for (name, old) in saved.parts.iter().filter(|(name, _)| !self.has(name)) {
            changes.gone.push(name.clone());
            own_terms_differ |= !old.own.is_empty();
        }
        // A library's function or constant is a part of the modeller's own equations, so the texts are asked first.
        changes.are_own = match (self.text == saved.text, self.libraries == saved.libraries) {
            _ if changes.is_empty() => false,
            (true, true) => is_same_build,
            (true, false) => false,
            (false, true) => true,
            (false, false) => own_terms_differ,
        };
        changes
    }
}

impl Part {
    fn sum(&self) -> Meaning {
        Meaning::from_hex(&self.own) + Meaning::from_hex(&self.library)
    }

    /// To write a unit where there was none changes nothing.
    fn has_other_unit(&self, other: &Part) -> bool {
        let parse = |part: &Part| Unit::parse(part.unit.as_deref()?).ok();
        self.unit != other.unit && parse(self).zip(parse(other)).is_some_and(|(a, b)| !a.is_same_as(&b))
    }
}

impl Changes {
    pub fn is_empty(&self) -> bool {
        [&self.new, &self.gone, &self.altered, &self.other_unit].iter().all(|names| names.is_empty())
    }

    /// Whether they are the modeller's doing, rather than a library's.
    pub fn are_own(&self) -> bool {
        self.are_own
    }

    pub fn describe(&self) -> String {
        let clauses = [
            (&self.new, "", [" is new", " are new"]),
            (&self.gone, "", [" is gone", " are gone"]),
            (&self.altered, "the equations or values of ", [" differ"; 2]),
            (&self.other_unit, "", [" has another unit", " have other units"]),
        ];
        let clause = |(names, before, after): (&Vec<String>, &str, [&str; 2])| {
            let after = after[usize::from(names.len() > 1)];
            (!names.is_empty()).then(|| format!("{before}{}{after}", list(names.iter().cloned())))
        };
        clauses.into_iter().filter_map(clause).collect::<Vec<_>>().join("; ")
    }
}

impl Sums<'_> {
    /// An equation is about all that it could be solved for.
    fn add_equations(&mut self) {
        let model = self.model;
        for (kind, terms) in [("eqn", &model.equations), ("initial eqn", &model.initial_equations)] {
            for &term in terms {
                let (side, meaning) = self.weigh(term, kind, [self.meanings.equation(term)]);
                let mut about: Vec<VariableId> = model.row(term).iter().map(|&id| model.undifferentiated(id)).collect();
                about.retain(|&id| model.variable(id).slot.is_some() && model.variable(id).role != Role::Input);
                about.sort_unstable();
                about.dedup();
                about.into_iter().for_each(|id| add(&mut self.variables[id as usize], (side, meaning)));
            }
        }
        for condition in &model.conditions {
            self.weigh(condition.operand, "", []);
        }
    }

    fn add_clauses(&mut self, overridden: &Named<Stored>) {
        let model = self.model;
        for clause in &model.clauses {
            let kind = match clause.kind {
                ClauseKind::Init => "init",
                ClauseKind::Predict => "predict",
                ClauseKind::Next => "next",
                ClauseKind::Guess => "guess",
                ClauseKind::Min => "min",
                ClauseKind::Max => "max",
                ClauseKind::Nominal => "nominal",
                _ => "=",
            };
            self.add_to_target(clause.term, kind, []);
        }
        for input in &model.inputs {
            input.defaults.iter().take(1).for_each(|&term| self.add_to_target(term, "=", []));
            // A column of a file that never changes gives its input a value in this way.
            if let Some(value) = input.given.filter(|_| !overridden.contains_key(self.names.variable(input.variable))) {
                let meaning = Meaning::call(self.names.variable(input.variable), [Meaning::number(value)]);
                add(&mut self.variables[input.variable as usize], (0, meaning));
                self.data = self.data + meaning;
            }
        }
        for feedback in &model.feedbacks {
            let clock = feedback.clock.map(|clock| Meaning::call(self.names.variable(clock), []));
            self.add_to_target(feedback.next, "on", clock);
        }
        let simulate = &model.simulate;
        let terms = [simulate.from, simulate.to, simulate.every, simulate.step, simulate.tolerance];
        for (kind, term) in ["from", "to", "every", "step", "tolerance"].into_iter().zip(terms) {
            term.into_iter().for_each(|term| self.add_to_other("simulate".into(), term, kind));
        }
        if let Some(method) = &simulate.method {
            add(self.others.entry("simulate".into()).or_default(), (0, Meaning::call(&method.text, [])));
        }
    }

    /// An `assert` changes no result, and so does not count.
    fn add_events(&mut self) {
        let model = self.model;
        for when in &model.whens {
            let condition = self.meanings.value(when.condition);
            when.assignments.iter().for_each(|&term| self.add_to_target(term, "when", [condition]));
            if when.stop.is_some() {
                self.add_to_other("stop".into(), when.condition, "stop");
            }
        }
        for (number, switch) in model.switches.iter().enumerate() {
            for (case, &term) in switch.conditions.iter().enumerate() {
                self.add_to_other(self.names.switch(number), term, &case.to_string());
            }
        }
    }

    fn add_to_target(&mut self, term: Term, kind: &str, further: impl IntoIterator<Item = Meaning>) {
        let weighed = self.weigh(term, kind, further.into_iter().chain([self.meanings.value(term)]));
        add(&mut self.variables[self.model.undifferentiated(self.model.target(term)) as usize], weighed);
    }

    fn add_to_other(&mut self, name: String, term: Term, kind: &str) {
        let weighed = self.weigh(term, kind, [self.meanings.value(term)]);
        add(self.others.entry(name).or_default(), weighed);
    }

    /// Which of the two sums a term goes to, and what it adds, with the case that it holds in. Its tables are noted.
    fn weigh(&mut self, term: Term, kind: &str, meanings: impl IntoIterator<Item = Meaning>) -> (usize, Meaning) {
        let (model, shape, case) = (self.model, self.model.shape(term), self.model.case(term));
        let is_own = shape.origin == Origin::Data || self.is_own[shape.span.file.0 as usize];
        if is_own {
            self.data = self.meanings.tables(term).fold(self.data, |sum, table| sum + table);
        }
        let case = (case != ALWAYS).then(|| {
            let switch = model.cases[case as usize].switch as usize;
            let number = Meaning::number((case - model.switches[switch].first_case).into());
            Meaning::call(&self.names.switch(switch), [number])
        });
        (usize::from(!is_own), Meaning::call(kind, meanings.into_iter().chain(case)))
    }
}

fn add(sums: &mut [Meaning; 2], (side, meaning): (usize, Meaning)) {
    sums[side] = sums[side] + meaning;
}

/// Whether a file is the model's own or was typed, rather than a library.
fn is_own(id: FileId, file: &SourceFile) -> bool {
    id == FileId::default() || is_typed(file)
}

pub(super) fn is_typed(file: &SourceFile) -> bool {
    file.name() == "<input>"
}

/// A digest of a text in which comments, layout, `report`s and the order of statements do not count.
fn statements(text: &str) -> Meaning {
    let tokens = cdl_syntax::tokens(text);
    let words = tokens.iter().filter(|token| !matches!(token.kind, TokenKind::Comment | TokenKind::DocComment));
    let words: Vec<&str> = words.map(|token| &text[token.range.clone()]).collect();
    let statements = words.split(|word| matches!(*word, ";" | "is" | "eqn" | "do" | "end"));
    statements.filter(|words| words.first().is_some_and(|&first| first != "report")).fold(
        Meaning::default(),
        |sum, words| {
            let mut digest = Digest::EMPTY;
            words.iter().for_each(|word| digest.add_text(word));
            sum + Meaning::call(&digest.hex(), [])
        },
    )
}
