//! A plan as a picture: the matching, and the flow of data with the cut marked.

mod dot;
mod layers;
mod svg;

use std::collections::BTreeMap;

use cdl_check::model::{Model, Origin, Role, VariableId};
use cdl_check::plan::{Plan, Solved};
use cdl_check::wording::one_line;

use super::structure::{formula, origin};
pub use dot::dot;
pub use svg::svg;

/// The variables that a plan reads and gives. An alias goes by the variable that stands for it.
struct Flow {
    /// What is known beforehand, and then what is solved for in order, with a loop's cut set first.
    nodes: Vec<Node>,
    /// Whether there was room for every equation and all that they read.
    is_whole: bool,
}

struct Node {
    name: String,
    kind: Kind,
    equation: Option<Equation>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    /// The time, an input, or a value that is held between instants.
    Given,
    State,
    Explicit,
    InLoop,
    Cut,
}

/// The equation that is matched to a variable.
struct Equation {
    block: u32,
    /// As it is written, unless it is derived from a connection or by differentiating; and where.
    text: String,
    place: String,
    /// As it is solved.
    solved: String,
    /// The other nodes in it.
    reads: Vec<usize>,
}

const INK: &str = "#1f2937";
const FAINT: &str = "#8b95a5";
const RED: &str = "#c62828";

impl Flow {
    /// Takes up to `most` equations, and as many variables that are known beforehand.
    fn new(model: &Model, plan: &Plan, most: usize) -> Flow {
        let mut matching = plan.matching(model);
        matching.retain(|solved| solved.equation.is_some());
        matching.sort_by_key(|solved| (solved.block, solved.solution.is_some()));
        let row = |solved: &Solved| solved.equation.map_or(&[][..], |equation| plan.system.row(equation));

        let mut is_solved = vec![false; plan.system.status.len()];
        matching.iter().for_each(|solved| is_solved[solved.variable as usize] = true);
        let mut is_whole = matching.len() <= most;
        matching.truncate(most);
        let mut known: Vec<VariableId> = matching.iter().flat_map(row).copied().collect();
        known.sort_unstable();
        known.dedup();
        known.retain(|&variable| !is_solved[variable as usize] && !is_parameter(model, variable));
        is_whole &= known.len() <= most;
        known.truncate(most);

        let variables = known.iter().copied().chain(matching.iter().map(|solved| solved.variable));
        let positions: BTreeMap<VariableId, usize> = variables.zip(0..).collect();
        let given = known.iter().map(|variable| {
            let kind = if plan.is_state(*variable) { Kind::State } else { Kind::Given };
            Node { name: plan.system.name(model, *variable), kind, equation: None }
        });
        let solved = matching.iter().map(|solved| {
            let others = row(solved).iter().filter(|&&read| read != solved.variable);
            Node::solved(model, plan, solved, others.filter_map(|read| positions.get(read).copied()).collect())
        });
        Flow { nodes: given.chain(solved).collect(), is_whole }
    }

    /// Each node that is solved for, with its position and its equation.
    fn solved(&self) -> impl Iterator<Item = (usize, &Node, &Equation)> {
        self.nodes.iter().enumerate().filter_map(|(position, node)| Some((position, node, node.equation.as_ref()?)))
    }
}

impl Node {
    fn solved(model: &Model, plan: &Plan, solved: &Solved, reads: Vec<usize>) -> Node {
        let block = solved.block.unwrap_or_default();
        let kind = match (plan.blocks[block as usize].as_loop(), solved.solution) {
            (None, _) => Kind::Explicit,
            (Some(_), Some(_)) => Kind::InLoop,
            (Some(_), None) => Kind::Cut,
        };
        let is_written = |&equation: &u32| {
            plan.system.equations[equation as usize].order == 0 && model.shape(solved.term).origin == Origin::Written
        };
        let derived = solved.equation.filter(|equation| !is_written(equation));
        let text =
            one_line(&derived.map_or_else(|| model.source_text(solved.term), |at| plan.system.display(model, at)));
        let equation =
            Equation { block, text, place: origin(model, plan, solved), solved: formula(model, plan, solved), reads };
        Node { name: plan.system.name(model, solved.variable), kind, equation: Some(equation) }
    }
}

impl Kind {
    const ALL: [Kind; 5] = [Kind::Given, Kind::State, Kind::Explicit, Kind::InLoop, Kind::Cut];

    fn fill_and_outline(self) -> (&'static str, &'static str) {
        match self {
            Kind::Given => ("#f1f3f5", FAINT),
            Kind::State => ("#dbeafe", "#2563eb"),
            Kind::Explicit => ("#ffffff", INK),
            Kind::InLoop => ("#fef3c7", "#b45309"),
            Kind::Cut => ("#fecaca", RED),
        }
    }

    fn meaning(self) -> &'static str {
        match self {
            Kind::Given => "given",
            Kind::State => "state",
            Kind::Explicit => "explicit",
            Kind::InLoop => "in a loop",
            Kind::Cut => "cut",
        }
    }
}

/// Constants and the inputs of objects are many, and would hide the flow.
fn is_parameter(model: &Model, variable: VariableId) -> bool {
    match model.variables.get(variable as usize).map(|variable| variable.role) {
        Some(Role::Constant(_)) => true,
        Some(Role::Input) => model.name(variable).contains('.'),
        _ => false,
    }
}
