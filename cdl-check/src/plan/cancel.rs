//! Finds derivatives that cancel between equations, as those of a capacitor between two nodes do.
//!
//! The matching cannot see this. The sum in which they cancel is a constraint, and takes the place of one equation
//! (the linear-combination method of Tan, Nedialkov and Pryce, for multiples that do not vary).

use rustc_hash::{FxHashMap, FxHashSet};

use super::echelon::{Echelon, Entry};
use super::order::Order;
use super::{Start, Status, System};
use crate::algebra::{Builder, Formula};
use crate::model::{Model, Role, Scalar, VariableId};

/// Beyond this many steps of elimination a block is left as it is; were it singular, the run would say so.
const WORK: usize = 5_000_000;

/// Equations with their multiples. The first is the one that the sum replaces.
type Combination = Vec<(u32, f64)>;

pub(super) struct HiddenConstraint {
    equation: u32,
    formula: Formula,
    row: Vec<VariableId>,
}

impl HiddenConstraint {
    pub fn replace_in(self, system: &mut System) {
        system.replace(self.equation, self.formula, &self.row);
    }
}

pub(super) fn hidden_constraints(
    model: &Model,
    system: &System,
    order: &Order,
    known: &[f64],
) -> Vec<HiddenConstraint> {
    let mut points: Option<[Vec<f64>; 2]> = None;
    let mut constraints = Vec::new();
    for block in order.blocks.rows().filter(|block| block.len() > 1) {
        let variables = block.iter().map(|&equation| order.variable_of[equation as usize]);
        if variables.clone().all(|variable| system.integral(variable).is_none()) {
            continue;
        }
        let unknowns: FxHashSet<VariableId> = variables.collect();
        // A dependence counts only if it is the same at two unrelated points.
        let points = points.get_or_insert_with(|| [0, 1].map(|seed| sample_point(model, system, known, seed)));
        let first = dependences(model, system, block, &unknowns, &points[0]);
        let second = if first.is_empty() { continue } else { dependences(model, system, block, &unknowns, &points[1]) };
        for combination in first.iter().filter(|one| second.iter().any(|other| agree(one, other))) {
            let is_linear = |&(equation, _): &(u32, f64)| {
                system
                    .form(equation)
                    .formula
                    .is_linear_in(|argument| unknowns.contains(&system.row(equation)[argument as usize]))
            };
            // A sum in which everything cancels is no constraint. The block is singular, and a run says in what.
            if combination.iter().all(is_linear) && leaves_unknowns(model, system, combination, &points[0]) {
                constraints.push(sum(system, combination, &unknowns));
            }
        }
    }
    constraints
}

/// The first guesses, moved off any special values. Inputs stay as they are.
fn sample_point(model: &Model, system: &System, known: &[f64], seed: u32) -> Vec<f64> {
    let mut values = Start::new(model, system, known).values;
    for (value, id) in values.iter_mut().zip(0u32..) {
        let share = (f64::from(id + 1) * 0.618_033_988_749_895 + f64::from(seed) * 0.37).fract();
        *value = match model.variables.get(id as usize).map(|variable| (variable.role, variable.ty)) {
            Some((Role::Input | Role::Constant(_), _)) if !value.is_nan() => *value,
            Some((_, Scalar::Bool)) => f64::from(seed),
            _ if value.is_nan() => 1.0 + share,
            _ => *value * (1.0 + 0.01 * share) + 0.1 + 0.1 * share,
        };
    }
    values
}

fn dependences(
    model: &Model,
    system: &System,
    block: &[u32],
    unknowns: &FxHashSet<VariableId>,
    values: &[f64],
) -> Vec<Combination> {
    let (mut echelon, mut added, mut found) = (Echelon::default(), Vec::new(), Vec::new());
    let mut uses: FxHashMap<VariableId, u32> = FxHashMap::default();
    block
        .iter()
        .flat_map(|&equation| system.row(equation))
        .for_each(|&variable| *uses.entry(variable).or_default() += 1);
    for &equation in block {
        let slopes = system.slopes(model, equation, values).into_iter();
        let entries = slopes.map(|(argument, value)| Entry {
            column: system.row(equation)[argument as usize],
            value,
            varies: false,
        });
        let mut row = echelon.reduce(entries.filter(|entry| unknowns.contains(&entry.column)));
        row.entries.retain(|entry| entry.value != 0.0);
        if echelon.work > WORK || row.entries.iter().any(|entry| !entry.value.is_finite()) {
            return Vec::new();
        }
        let largest = row.entries.iter().map(|entry| entry.value.abs()).fold(0.0, f64::max);
        let stable = row.entries.iter().filter(|entry| entry.value.abs() >= 0.1 * largest);
        match stable.min_by_key(|entry| uses[&entry.column]).copied() {
            Some(pivot) => {
                added.push(equation);
                echelon.add(row, pivot);
            }
            None => {
                let others =
                    echelon.combination(&row).into_iter().map(|(position, multiple)| (added[position], -multiple));
                found.push(std::iter::once((equation, 1.0)).chain(others).collect());
            }
        }
    }
    found
}

/// Whether any state or other unknown is left in the sum of the equations.
fn leaves_unknowns(model: &Model, system: &System, combination: &Combination, values: &[f64]) -> bool {
    let mut slopes: FxHashMap<VariableId, (f64, f64)> = FxHashMap::default();
    for &(equation, multiple) in combination {
        for (argument, slope) in system.slopes(model, equation, values) {
            let (sum, size) = slopes.entry(system.row(equation)[argument as usize]).or_default();
            (*sum, *size) = (*sum + multiple * slope, *size + (multiple * slope).abs());
        }
    }
    slopes
        .iter()
        .any(|(&variable, (sum, size))| system.status[variable as usize] == Status::Unknown && sum.abs() > 1e-9 * size)
}

fn agree(first: &Combination, second: &Combination) -> bool {
    first.len() == second.len()
        && first.iter().zip(second).all(|(a, b)| a.0 == b.0 && (a.1 - b.1).abs() <= 1e-9 * a.1.abs())
}

/// The sum of the equations, without the unknowns that cancel in it.
fn sum(system: &System, combination: &Combination, unknowns: &FxHashSet<VariableId>) -> HiddenConstraint {
    let mut builder = Builder::default();
    let zero = builder.number(0.0);
    let mut total = zero;
    for &(equation, multiple) in combination {
        let sides = builder.import(&system.form(equation).formula, |builder, argument| {
            let variable = system.row(equation)[argument as usize];
            if unknowns.contains(&variable) { zero } else { builder.argument(variable) }
        });
        let residual = builder.subtract(sides[0], sides[1]);
        let term = builder.number_with(multiple, crate::algebra::Binary::Multiply, residual);
        total = builder.add(total, term);
    }
    let (formula, row) = Formula::extract_compact(builder.nodes(), &[total, zero]);
    HiddenConstraint { equation: combination[0].0, formula, row }
}
