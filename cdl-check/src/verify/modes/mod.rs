//! Checks every case of every switch without trying every combination.
//!
//! A *mode* is a choice of case for each switch, and a case is sound if it belongs to a well-posed mode. A first sweep
//! moves all switches at once. By Hall's theorem a fault goes away only if a switch that *touches* it changes: one that
//! holds an equation of an over-determined part, or has a case that could give a variable of an under-determined one.
//! Switches that touch the same faults form a cluster, and the clusters are searched side by side.

mod clusters;

use cdl_syntax::Code;
use rustc_hash::FxHashSet;

use super::incidence::{Incidence, Part, Uses};
use crate::flatten::Subject;
use crate::graph::Adjacency;
use crate::model::{ALWAYS, CaseId, Model, VariableId};
use clusters::Clusters;

/// How many modes are tried for one case before it is blamed.
const MOST_TRIALS: usize = 64;
/// How many equations the search may match in all. Cases that it has not reached by then are left to the run.
const WORK: usize = 4_000_000;
/// The search has this many rounds, however large the model.
const FEWEST_ROUNDS: usize = 16;

/// A fault to report.
pub(super) struct Finding {
    pub part: Part,
    /// The case to blame, if the model is well posed without it.
    pub case: Option<CaseId>,
    /// Where switches touch it: what is at fault in every mode that was tried. A mend elsewhere helps one mode only.
    pub lasting: Option<std::rc::Rc<Lasting>>,
}

#[derive(Default)]
pub(super) struct Lasting {
    /// Equations to spare, by where their rows start.
    pub equations: FxHashSet<u32>,
    /// Variables without an equation.
    pub variables: FxHashSet<VariableId>,
}

/// A part, with the switches that touch it.
struct Touched {
    part: Part,
    switches: Vec<u32>,
}

impl Finding {
    pub fn in_one_mode(part: Part) -> Finding {
        Finding { part, case: None, lasting: None }
    }
}

/// The faults of a model. `inspect` sees each mode tried that no other choice of cases could improve.
pub(super) fn find_faults(
    model: &Model,
    uses: &Uses,
    subject: Subject,
    inspect: impl FnMut(&Incidence),
) -> Vec<Finding> {
    let mut tester = Tester { model, uses, subject, inspect, givers: None, untouched: None };
    let mut tried = sweep(&mut tester);
    let mut clusters = Clusters::new(model, &tried);
    let rounds = (WORK / (1 + model.equations.len() + model.variables.len())).max(FEWEST_ROUNDS);
    for _ in 0..rounds {
        let Some(mode) = clusters.propose(model) else { break };
        let faults = tester.test(&model.active_cases(&mode));
        if clusters.contain(&faults) {
            clusters.observe(model, &mode, &faults, MOST_TRIALS.min(rounds / 2));
        } else {
            // The trial has shown that more switches hang together.
            tried.push((mode, faults));
            clusters = Clusters::new(model, &tried);
        }
    }
    let untouched = tester.untouched.unwrap_or_default().into_iter().map(Finding::in_one_mode);
    untouched.chain(clusters.findings()).collect()
}

struct Tester<'m, Inspect> {
    model: &'m Model,
    uses: &'m Uses<'m>,
    subject: Subject,
    inspect: Inspect,
    /// For each variable, the cases with an equation that could give it.
    givers: Option<Adjacency>,
    /// The faults that no switch touches, which are the same in every mode.
    untouched: Option<Vec<Part>>,
}

impl<Inspect: FnMut(&Incidence)> Tester<'_, Inspect> {
    /// The faults of a mode that another might not have.
    fn test(&mut self, active: &[bool]) -> Vec<Touched> {
        let incidence = Incidence::new(self.model, self.uses, active);
        let mut parts = incidence.parts();
        parts.retain(|part| self.subject == Subject::System || part.code == Code::OverDetermined);
        let parts = parts.into_iter().map(|part| Touched { switches: self.touching(&part), part });
        let (untouched, touched): (Vec<_>, Vec<_>) = parts.partition(|fault| fault.switches.is_empty());
        self.untouched.get_or_insert_with(|| untouched.into_iter().map(|fault| fault.part).collect());
        if touched.is_empty() {
            (self.inspect)(&incidence);
        }
        touched
    }

    fn touching(&mut self, part: &Part) -> Vec<u32> {
        let (model, uses) = (self.model, self.uses);
        let mut cases: Vec<CaseId> = part.equations.iter().map(|&equation| model.case(equation)).collect();
        if part.code == Code::UnderDetermined && !model.switches.is_empty() {
            let givers = self.givers.get_or_insert_with(|| givers(model, uses));
            for &variable in &part.variables {
                cases.push(model.variable(variable).case);
                cases.extend(givers.row(variable));
            }
        }
        let mut switches: Vec<u32> =
            cases.into_iter().flat_map(|case| enclosing(model, case)).map(|case| switch_of(model, case)).collect();
        switches.sort_unstable();
        switches.dedup();
        switches
    }
}

fn givers(model: &Model, uses: &Uses) -> Adjacency {
    let mut given = vec![Vec::new(); model.cases.len()];
    for &equation in model.equations.iter().filter(|&&equation| model.case(equation) != ALWAYS) {
        let variables = uses.could_give(equation).map(|variable| model.undifferentiated(variable));
        given[model.case(equation) as usize].extend(variables);
    }
    Adjacency::from_iter(given).transposed(model.variables.len())
}

/// Takes modes until every case has held once. A switch with no new case rests in one that touched no fault.
fn sweep(tester: &mut Tester<impl FnMut(&Incidence)>) -> Vec<(Vec<u32>, Vec<Touched>)> {
    let model = tester.model;
    let (mut waiting, mut swept) = (vec![true; model.cases.len()], Vec::new());
    let mut resting = vec![0; model.switches.len()];
    while waiting.contains(&true) {
        let mut mode = resting.clone();
        // Backwards, so that the first case of each switch has the last word.
        for case in (1..model.cases.len() as CaseId).rev() {
            if waiting[case as usize] {
                waiting[model.cases[case as usize].parent as usize] = true;
                choose(model, case, &mut mode);
            }
        }
        let active = model.active_cases(&mode);
        let faults = tester.test(&active);
        let touched: FxHashSet<u32> = faults.iter().flat_map(|fault| &fault.switches).copied().collect();
        for case in (0..model.cases.len()).filter(|&case| active[case]) {
            waiting[case] = false;
            if case != ALWAYS as usize && !touched.contains(&model.cases[case].switch) {
                choose(model, case as CaseId, &mut resting);
            }
        }
        swept.push((mode, faults));
    }
    swept
}

/// A case and those around it.
fn enclosing(model: &Model, case: CaseId) -> impl Iterator<Item = CaseId> + '_ {
    std::iter::successors(Some(case), |&case| Some(model.cases[case as usize].parent))
        .take_while(|&case| case != ALWAYS)
}

fn switch_of(model: &Model, case: CaseId) -> u32 {
    model.cases[case as usize].switch
}

fn cases_of(model: &Model, switch: u32) -> std::ops::Range<CaseId> {
    let switch = &model.switches[switch as usize];
    switch.first_case..switch.first_case + switch.conditions.len() as u32 + 1
}

fn choose(model: &Model, case: CaseId, mode: &mut [u32]) {
    let switch = switch_of(model, case);
    mode[switch as usize] = case - model.switches[switch as usize].first_case;
}
