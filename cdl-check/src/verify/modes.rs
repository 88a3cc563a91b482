//! Checks every case of every switch without trying every combination.
//!
//! A *mode* is a choice of case for each switch, and a case is sound if it belongs to a well-posed mode. A first sweep
//! moves all switches at once. By Hall's theorem a fault goes away only if a switch that *touches* it changes: one that
//! holds an equation of an over-determined part, or has a case that could give a variable of an under-determined one.
//! Switches that touch the same faults form a cluster, and the clusters are searched side by side.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use cdl_syntax::{Code, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::incidence::{Incidence, NONE, Part, Uses};
use crate::flatten::Subject;
use crate::graph::{Adjacency, DisjointSets};
use crate::model::{ALWAYS, CaseId, Model, VariableId};

/// How many modes are tried for one case before it is blamed.
const MOST_TRIALS: usize = 64;
/// How many equations the search may match in all. Cases that it has not reached by then are left to the run.
const WORK: usize = 10_000_000;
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
#[derive(Clone)]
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
    let mut sound = vec![false; model.cases.len()];
    let swept = sweep(&mut tester, &mut sound);
    let (mut clusters, cluster_of) = clusters(model, &swept, &sound);
    let rounds = (WORK / (1 + model.equations.len() + model.variables.len())).max(FEWEST_ROUNDS);
    let mut mode = resting_mode(model, &sound);
    for _ in 0..rounds {
        let mut busy = false;
        for cluster in &mut clusters {
            busy |= cluster.propose(model, &sound, &mut mode);
        }
        if !busy {
            break;
        }
        let active = model.active_cases(&mode);
        let shares = share_out(tester.test(&active), &cluster_of, clusters.len());
        for (cluster, faults) in clusters.iter_mut().zip(shares) {
            cluster.observe(model, (&mode, &active), faults, &mut sound, MOST_TRIALS.min(rounds / 2));
        }
    }
    let untouched = tester.untouched.unwrap_or_default().into_iter().map(Finding::in_one_mode);
    untouched.chain(clusters.into_iter().flat_map(Cluster::findings)).collect()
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

/// Takes modes until every case has held once, and marks those as sound whose switch touched no fault.
fn sweep(tester: &mut Tester<impl FnMut(&Incidence)>, sound: &mut [bool]) -> Vec<(Vec<u32>, Vec<Touched>)> {
    let model = tester.model;
    let (mut waiting, mut swept) = (vec![true; model.cases.len()], Vec::new());
    while waiting.contains(&true) {
        let mut mode = resting_mode(model, sound);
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
            sound[case] |= !touched.contains(&model.cases[case].switch);
        }
        swept.push((mode, faults));
    }
    swept
}

/// The first sound case of each switch, else its first.
fn resting_mode(model: &Model, sound: &[bool]) -> Vec<u32> {
    let first_sound = |switch| cases_of(model, switch).position(|case| sound[case as usize]).unwrap_or(0) as u32;
    (0..model.switches.len() as u32).map(first_sound).collect()
}

/// The clusters, and the cluster of each switch.
fn clusters(model: &Model, swept: &[(Vec<u32>, Vec<Touched>)], sound: &[bool]) -> (Vec<Cluster>, Vec<u32>) {
    let (mut sets, mut touched) = (DisjointSets::new(model.switches.len()), vec![false; model.switches.len()]);
    for fault in swept.iter().flat_map(|(_, faults)| faults) {
        for &switch in &fault.switches {
            sets.unite(fault.switches[0], switch);
            touched[switch as usize] = true;
        }
    }
    let (mut clusters, mut cluster_of) = (Vec::<Cluster>::new(), vec![NONE; model.switches.len()]);
    for switch in (0..model.switches.len() as u32).filter(|&switch| touched[switch as usize]) {
        let first = sets.find(switch) as usize;
        if cluster_of[first] == NONE {
            cluster_of[first] = clusters.len() as u32;
            clusters.push(Cluster::default());
        }
        cluster_of[switch as usize] = cluster_of[first];
        let cluster = &mut clusters[cluster_of[first] as usize];
        cluster.switches.push(switch);
        cluster.doubtful.extend(cases_of(model, switch).filter(|&case| !sound[case as usize]));
    }
    for (mode, faults) in swept {
        let shares = share_out(faults.clone(), &cluster_of, clusters.len());
        clusters.iter_mut().zip(shares).for_each(|(cluster, faults)| cluster.keep_if_best(mode, &faults));
    }
    clusters.iter_mut().for_each(|cluster| cluster.doubtful.reverse());
    (clusters, cluster_of)
}

/// For each cluster, the faults that its switches touch.
fn share_out(faults: Vec<Touched>, cluster_of: &[u32], count: usize) -> Vec<Vec<Touched>> {
    let mut shares = vec![Vec::new(); count];
    for fault in faults {
        let mut switches = fault.switches.iter().map(|&switch| (cluster_of[switch as usize], switch));
        // What a trial stirs up between clusters counts against the first.
        if let Some((cluster, _)) = switches.find(|&(cluster, _)| cluster != NONE) {
            let own = fault.switches.iter().copied().filter(|&switch| cluster_of[switch as usize] == cluster).collect();
            shares[cluster as usize].push(Touched { switches: own, ..fault });
        }
    }
    shares
}

/// Switches that are searched together: first for any well-posed mode, then for one with each doubtful case.
#[derive(Default)]
struct Cluster {
    /// In rising order.
    switches: Vec<u32>,
    /// The mode of those switches with the least excess so far, that excess, and its faults.
    best: Option<(Vec<u32>, usize, Vec<Part>)>,
    lasting: Option<Lasting>,
    /// The next case to try is the last.
    doubtful: Vec<CaseId>,
    search: Option<Search>,
    has_no_sound_mode: bool,
    blamed: FxHashMap<CaseId, Vec<Part>>,
    blamed_places: FxHashSet<Span>,
}

/// A best-first search for a well-posed mode with one case. A trial is a list of cases to force on the starting mode.
struct Search {
    target: CaseId,
    start: Vec<u32>,
    trial: Vec<CaseId>,
    /// The most promising first: those that come from the least excess.
    queue: BinaryHeap<Reverse<(usize, Vec<CaseId>)>>,
    count: usize,
    first_faults: Vec<Part>,
}

impl Cluster {
    fn is_well_posed(&self) -> bool {
        matches!(self.best, Some((_, 0, _)))
    }

    /// Sets its switches for the next trial, and says whether there is one.
    fn propose(&mut self, model: &Model, sound: &[bool], mode: &mut [u32]) -> bool {
        if self.search.is_none() {
            self.search = self.next_target(model, sound).map(|target| Search {
                target,
                start: self.best.as_ref().map(|(mode, ..)| mode.clone()).unwrap_or_default(),
                trial: enclosing(model, target).collect(),
                queue: BinaryHeap::new(),
                count: 0,
                first_faults: Vec::new(),
            });
        }
        let start = self.search.as_ref().map(|search| &search.start).or(self.best.as_ref().map(|(mode, ..)| mode));
        self.switches.iter().zip(start.into_iter().flatten()).for_each(|(&switch, &case)| mode[switch as usize] = case);
        self.search.iter().flat_map(|search| &search.trial).for_each(|&case| choose(model, case, mode));
        self.search.is_some()
    }

    fn next_target(&mut self, model: &Model, sound: &[bool]) -> Option<CaseId> {
        if !self.is_well_posed() {
            return (!self.has_no_sound_mode).then_some(ALWAYS);
        }
        let is_open = |&case: &CaseId| {
            !sound[case as usize] && !enclosing(model, case).any(|case| self.blamed.contains_key(&case))
        };
        std::iter::from_fn(|| self.doubtful.pop()).find(is_open)
    }

    fn observe(
        &mut self,
        model: &Model,
        (mode, active): (&[u32], &[bool]),
        faults: Vec<Touched>,
        sound: &mut [bool],
        most_trials: usize,
    ) {
        let Some(mut search) = self.search.take() else { return };
        self.keep_if_best(mode, &faults);
        if faults.is_empty() {
            let cases = self.switches.iter().flat_map(|&switch| cases_of(model, switch));
            return cases.for_each(|case| sound[case as usize] |= active[case as usize]);
        }
        search.branch(model, active, &faults);
        if search.count == 1 {
            search.first_faults = faults.into_iter().map(|fault| fault.part).collect();
        }
        let place = model.cases[search.target as usize].span;
        // Once a case has been blamed, its likes in other objects get no long search.
        let may_go_on = search.count < most_trials && !self.blamed_places.contains(&place);
        match search.queue.pop() {
            Some(Reverse((_, trial))) if may_go_on => self.search = Some(Search { trial, ..search }),
            _ if search.target == ALWAYS => self.has_no_sound_mode = true,
            _ => {
                self.blamed_places.insert(place);
                self.blamed.insert(search.target, search.first_faults);
            }
        }
    }

    fn keep_if_best(&mut self, mode: &[u32], faults: &[Touched]) {
        let parts = faults.iter().map(|fault| &fault.part);
        let excess = parts.clone().map(|part| part.excess).sum();
        if self.best.as_ref().is_none_or(|&(_, least, _)| excess < least) {
            let own = self.switches.iter().map(|&switch| mode[switch as usize]).collect();
            self.best = Some((own, excess, parts.clone().cloned().collect()));
        }
        let of = |code| parts.clone().filter(move |part| part.code == code);
        let mut now = Lasting {
            equations: of(Code::OverDetermined).flat_map(|part| &part.equations).map(|term| term.row).collect(),
            variables: of(Code::UnderDetermined).flat_map(|part| &part.variables).copied().collect(),
        };
        if let Some(before) = &self.lasting {
            now.equations.retain(|equation| before.equations.contains(equation));
            now.variables.retain(|variable| before.variables.contains(variable));
        }
        self.lasting = Some(now);
    }

    fn findings(self) -> Vec<Finding> {
        let lasting = self.lasting.map(std::rc::Rc::new);
        let in_every_mode = self.best.into_iter().flat_map(|(_, _, parts)| parts).map(|part| (None, part));
        let mut blamed: Vec<_> = self.blamed.into_iter().collect();
        blamed.sort_by_key(|&(case, _)| case);
        let in_a_case =
            blamed.into_iter().flat_map(|(case, parts)| parts.into_iter().map(move |part| (Some(case), part)));
        in_every_mode.chain(in_a_case).map(|(case, part)| Finding { part, case, lasting: lasting.clone() }).collect()
    }
}

impl Search {
    /// Queues each change of one switch that could remove the fault that leaves the fewest choices.
    fn branch(&mut self, model: &Model, active: &[bool], faults: &[Touched]) {
        self.count += 1;
        let excess = faults.iter().map(|fault| fault.part.excess).sum();
        let is_free = |switch: u32| self.trial.iter().all(|&forced| switch_of(model, forced) != switch);
        let can_be_forced = |case| is_free(switch_of(model, case)) || self.trial.contains(&case);
        let changes = |fault: &Touched| -> Vec<CaseId> {
            let cases = fault.switches.iter().flat_map(|&switch| cases_of(model, switch));
            cases.filter(|&case| !active[case as usize] && enclosing(model, case).all(can_be_forced)).collect()
        };
        for case in faults.iter().map(changes).min_by_key(Vec::len).into_iter().flatten().take(MOST_TRIALS) {
            let trial = self.trial.iter().copied().chain(enclosing(model, case)).collect();
            self.queue.push(Reverse((excess, trial)));
        }
    }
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
