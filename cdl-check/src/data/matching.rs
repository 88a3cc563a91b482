//! Finds the column that drives each input.

use std::collections::BTreeMap;

use cdl_syntax::{Code, Diagnostic, Span};

use super::alignment::align;
use super::feed::{Feed, Source};
use super::heading::{Heading, both, find_column, listed};
use super::naming::Naming;
use super::requests::{self, Contents, DataFile, Mapping};
use super::stations::station_inputs;
use crate::model::{Dating, Model, Role, VariableId};
use crate::wording::{list, nearest};
use crate::{Files, Settings};

/// A column that stands for an input.
#[derive(Clone, Copy)]
struct Claim<'f> {
    file: usize,
    column: usize,
    unit: Option<&'f str>,
    strength: Strength,
}

/// Of two claims on one input, the stronger holds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Strength {
    LooseName,
    ExactName,
    Mapped,
}

struct Matcher<'m> {
    model: &'m Model,
    settings: &'m Settings,
    files: &'m [DataFile<'m>],
    claims: BTreeMap<VariableId, Claim<'m>>,
    naming: Naming<'m>,
    diagnostics: Vec<Diagnostic>,
}

/// The feeds that the settings ask for, in order of their variables, and what the files say of dates.
pub(crate) fn find_feeds(
    model: &Model,
    settings: &Settings,
    files: &dyn Files,
    diagnostics: &mut Vec<Diagnostic>,
) -> (Vec<Feed>, Dating) {
    let mut warnings = Vec::new();
    let aligned = requests::open(&settings.inputs, files).and_then(|mut files| {
        let dating = align(&mut files, settings, &mut warnings).map_err(|message| (Code::BadData, message))?;
        Ok((files, dating))
    });
    let (files, dating) = match aligned {
        Ok(aligned) => aligned,
        Err((code, message)) => {
            diagnostics.push(Diagnostic::error(code, model.span, message));
            return Default::default();
        }
    };
    diagnostics.extend(warnings.into_iter().map(|message| Diagnostic::warning(Code::BadData, model.span, message)));
    for DataFile { path, contents, .. } in &files {
        if let Contents::Csv(timetable) = contents
            && let Some((doubt, help)) = timetable.doubt()
        {
            diagnostics
                .push(Diagnostic::warning(Code::BadData, model.span, format!("in `{path}`, {doubt}")).help(help));
        }
    }
    let (claims, found) = Default::default();
    let mut matcher =
        Matcher { model, settings, files: &files, claims, naming: Naming::new(model), diagnostics: found };
    for (number, file) in files.iter().enumerate() {
        file.mappings.iter().for_each(|&mapping| matcher.claim_mapped(number, mapping));
    }
    let whole = || (0..files.len()).filter(|&number| files[number].is_whole);
    whole().for_each(|number| matcher.claim_by_names(number));
    if matcher.diagnostics.is_empty() {
        whole().for_each(|number| matcher.report_unused(number));
    }
    diagnostics.append(&mut matcher.diagnostics);
    let read = |(variable, claim): (VariableId, Claim)| {
        let Claim { file, column, unit, .. } = claim;
        Source { file: &files[file], column, unit }.feed(model, variable, diagnostics)
    };
    (matcher.claims.into_iter().filter_map(read).collect(), dating)
}

impl<'m> Matcher<'m> {
    fn claim_mapped(&mut self, file: usize, Mapping { input, column }: Mapping) {
        let DataFile { path, contents, .. } = &self.files[file];
        let refusal = |reason: String| format!("cannot drive `{input}` from `{path}`: {reason}");
        let variables = match self.model.find(input) {
            Ok(columns) => columns.into_iter().map(|column| column.variable).collect::<Vec<_>>(),
            Err(reason) => return self.error(Code::BadSetting, self.model.span, refusal(reason)),
        };
        if let Some(&other) = variables.iter().find(|&&variable| !self.is_input(variable)) {
            let reason = if self.is_freed(other) { "it is freed as well" } else { "it is not an input" };
            return self.error(Code::BadSetting, self.model.place(other), refusal(reason.into()));
        }
        let found = match (column, &contents.value_columns()[..]) {
            (None, &[only]) => Ok((only, contents.headings()[only].name_and_unit().1)),
            _ => find_column(contents.headings(), column.unwrap_or(input)),
        };
        match found {
            Ok((column, unit)) => {
                let claim = Claim { file, column, unit, strength: Strength::Mapped };
                variables.into_iter().for_each(|variable| self.claim(variable, claim));
            }
            Err(reason) => self.error(Code::BadSetting, self.model.span, refusal(reason)),
        }
    }

    fn claim_by_names(&mut self, file: usize) {
        let DataFile { path, contents, .. } = &self.files[file];
        if let Contents::Csv(timetable) = contents {
            let first = &contents.headings()[timetable.axis.columns[0]];
            if !timetable.names_its_time() && self.naming.exactly(first).is_some_and(|(all, _)| self.is_input(all[0])) {
                let reason = format!("it has no column `time`, and the first one, `{}`, names an input", first.text());
                return self.error(Code::BadData, self.model.span, format!("cannot read `{path}`: {reason}"));
            }
        }
        let stations = station_inputs(self.model);
        for column in contents.value_columns() {
            let heading = &contents.headings()[column];
            let (name, unit) = heading.name_and_unit();
            for &variable in stations.get(name).into_iter().flatten() {
                self.claim(variable, Claim { file, column, unit, strength: Strength::ExactName });
            }
            let (variables, unit, strength) = match (self.naming.exactly(heading), contents) {
                (Some((variables, unit)), _) => (variables, unit, Strength::ExactName),
                (None, Contents::Weather(weather)) if !weather.is_own(column) => continue,
                (None, _) => {
                    let Some((variable, unit)) = self.named_loosely(heading, path) else { continue };
                    (vec![variable], unit, Strength::LooseName)
                }
            };
            if let Some(&freed) = variables.iter().find(|&&variable| self.is_freed(variable)) {
                let message = format!("cannot free `{}`: `{path}` drives it", self.model.name(freed));
                self.error(Code::BadSetting, self.model.place(freed), message);
            } else if variables.iter().all(|&variable| self.is_input(variable)) {
                variables.into_iter().for_each(|variable| self.claim(variable, Claim { file, column, unit, strength }));
            }
        }
    }

    fn named_loosely(&mut self, heading: &'m Heading, path: &str) -> Option<(VariableId, Option<&'m str>)> {
        let model = self.model;
        let (variables, unit) = self.naming.loosely(heading)?;
        if let [only] = variables[..] {
            return Some((only, unit));
        }
        let rivals = list(variables.iter().map(|&variable| model.name(variable)));
        let message = format!("the column `{}` of `{path}` is ambiguous: it fits the inputs {rivals}", heading.text());
        let error = Diagnostic::error(Code::BadData, model.place(variables[0]), message);
        self.diagnostics.push(error.help("spell the heading as the model does"));
        None
    }

    fn claim(&mut self, variable: VariableId, claim: Claim<'m>) {
        let held = *self.claims.entry(variable).or_insert(claim);
        let is_mapped = |claim: Claim| claim.strength == Strength::Mapped;
        let is_tied =
            if held.file == claim.file { held.strength == claim.strength } else { is_mapped(held) == is_mapped(claim) };
        if !is_tied || (held.file, held.column) == (claim.file, claim.column) {
            self.claims.insert(variable, if claim.strength > held.strength { claim } else { held });
            return;
        }
        let (name, [first, second]) = (self.model.name(variable), [held, claim].map(|claim| &self.files[claim.file]));
        let message = match held.file == claim.file {
            true => {
                format!("in `{}`, {}", first.path, both(first.contents.headings(), [held.column, claim.column], &name))
            }
            false => format!("both `{}` and `{}` would drive `{name}`", first.path, second.path),
        };
        let error = Diagnostic::error(Code::BadData, self.model.place(variable), message);
        self.diagnostics.push(error.help(format!("keep one, or choose with `--inputs {name}=FILE:COLUMN`")));
    }

    /// A misspelt heading would else leave an input at its default, unnoticed.
    fn report_unused(&mut self, file: usize) {
        let (model, DataFile { path, contents, .. }) = (self.model, &self.files[file]);
        let used: Vec<usize> =
            self.claims.values().filter(|claim| claim.file == file).map(|claim| claim.column).collect();
        let unused = contents.value_columns().into_iter().filter(|column| !used.contains(column));
        let unused: Vec<&Heading> = unused.map(|column| &contents.headings()[column]).collect();
        let headings = listed(unused.iter().copied());
        let mut diagnostic = match (unused.len(), contents) {
            _ if used.is_empty() => {
                Diagnostic::error(Code::BadData, model.span, format!("`{path}` drives no input: it has {headings}"))
            }
            (0, _) | (_, Contents::Weather(_)) => return,
            (1, _) => Diagnostic::warning(
                Code::BadData,
                model.span,
                format!("the column {headings} of `{path}` drives no input"),
            ),
            _ => Diagnostic::warning(
                Code::BadData,
                model.span,
                format!("the columns {headings} of `{path}` drive no input"),
            ),
        };
        let undriven = model.inputs.iter().map(|input| input.variable).filter(|input| !self.claims.contains_key(input));
        let is_outermost = |&input: &VariableId| model.slots_of(input).any(|slot| model.path(slot).depth == 0);
        let open: Vec<String> = undriven.filter(is_outermost).map(|input| model.name(input)).collect();
        let slip = unused.iter().find_map(|heading| {
            let name = heading.name_and_unit().0;
            Some((nearest(name, open.iter().map(String::as_str))?, name))
        });
        let (input, column) = slip.unwrap_or(("NAME", "COLUMN"));
        if !open.is_empty() {
            diagnostic.help.push(format!("no file drives {}", list(open.iter().cloned())));
            diagnostic
                .help
                .push(format!("to drive an input from a column of another name: `--inputs {input}={path}:{column}`"));
        }
        self.diagnostics.push(diagnostic);
    }

    fn is_input(&self, variable: VariableId) -> bool {
        self.model.variable(variable).role == Role::Input
    }

    fn is_freed(&self, variable: VariableId) -> bool {
        self.model.named_by(self.settings.free.iter().map(String::as_str)).any(|freed| freed == variable)
    }

    fn error(&mut self, code: Code, span: Span, message: String) {
        self.diagnostics.push(Diagnostic::error(code, span, message));
    }
}
