//! Which inputs reach each output with no time passing. An importer needs that to order FMUs that are coupled in a loop.

use std::collections::{HashMap, HashSet};

use cdl_check::model::{Term, VariableId};
use cdl_engine::Simulation;

use super::variables::Variables;
use crate::Source;

/// For each variable of the FMU that is an output, the numbers of the inputs that it depends on. Where the plan may change,
/// or there is none, those are all.
pub(super) fn of_outputs(variables: &Variables, simulation: Option<&Simulation>) -> Vec<Vec<usize>> {
    let inputs = (0..variables.all.len()).filter(|&at| variables.all[at].source == Source::Input);
    let is_output = |at: &usize| matches!(variables.all[*at].source, Source::Column(_));
    let (outputs, mut found) = ((0..variables.all.len()).filter(is_output), vec![Vec::new(); variables.all.len()]);
    let Some(simulation) = simulation.filter(|own| own.model().switches.is_empty()) else {
        outputs.for_each(|output| found[output] = inputs.clone().collect());
        return found;
    };
    let (followers, root) = (followers(simulation), |variable| simulation.plan().system.resolve(variable).0);
    for input in inputs {
        let mut waiting = vec![Node::Variable(root(variables.all[input].reads[0]))];
        let mut reached: HashSet<Node> = waiting.iter().copied().collect();
        while let Some(node) = waiting.pop() {
            waiting.extend(followers.get(&node).into_iter().flatten().filter(|&&next| reached.insert(next)));
        }
        let is_reached = |&output: &usize| {
            variables.all[output].reads.iter().any(|&read| reached.contains(&Node::Variable(root(read))))
        };
        outputs.clone().filter(is_reached).for_each(|output| found[output].push(input));
    }
    found
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Node {
    Variable(VariableId),
    /// A block of the plan, a condition, an assignment or a default.
    Step(usize),
}

fn followers(simulation: &Simulation) -> HashMap<Node, Vec<Node>> {
    let (model, plan) = (simulation.model(), simulation.plan());
    let (mut followers, mut steps) = (HashMap::<Node, Vec<Node>>::new(), 0..);
    let mut add = |reads: &[VariableId], gives: &[VariableId]| {
        let (step, node) =
            (Node::Step(steps.next().unwrap_or_default()), |&own| Node::Variable(plan.system.resolve(own).0));
        reads.iter().for_each(|read| followers.entry(node(read)).or_default().push(step));
        followers.insert(step, gives.iter().map(node).collect());
    };
    let reads = |term: Term| Vec::from_iter(model.reads(term));
    plan.blocks.iter().for_each(|block| add(plan.reads(block), plan.variables(block)));
    model.conditions.iter().for_each(|condition| add(model.row(condition.operand), &[condition.variable]));
    for (when, &term) in model.whens.iter().flat_map(|when| when.assignments.iter().map(move |term| (when, term))) {
        add(&[reads(when.condition), reads(term)].concat(), &[model.target(term)]);
    }
    for input in model.inputs.iter().filter(|input| input.given.is_none()) {
        input.defaults.iter().for_each(|&term| add(&reads(term), &[input.variable]));
    }
    followers
}
