//! Warns of a jump under `der`. Its derivative is an impulse, which would move the states at once, and is left out.

use cdl_check::algebra::Number;
use cdl_check::model::VariableId;
use cdl_check::plan::Status;
use cdl_syntax::{Code, Diagnostic};

use super::Simulation;
use crate::compile::{demand, source};
use crate::machine::Machine;

/// The variables that may jump though the rates read their derivatives, causes first.
pub(super) fn at_risk(machine: &Machine) -> Vec<VariableId> {
    let (compiled, model) = (&*machine.compiled, machine.model());
    let (plan, system) = (&compiled.plan, &compiled.plan.system);
    let may_jump = |&variable: &VariableId| compiled.sources[variable as usize] & !source::CONTINUOUS != 0;
    if plan.states.is_empty() || compiled.regions.iter().all(|region| region.sources & !source::CONTINUOUS == 0) {
        return Vec::new();
    }
    let mut is_read = vec![false; system.status.len()];
    let of_rates = compiled.regions.iter().filter(|region| region.demands & demand::RATES != 0);
    for &block in of_rates.flat_map(|region| &region.blocks) {
        plan.variables(&plan.blocks[block as usize]).iter().for_each(|&own| is_read[own as usize] = true);
    }
    let held = model.variables.iter().zip(0..).filter_map(|(variable, id)| {
        (system.status[variable.derivative? as usize] == Status::Zero).then(|| system.resolve(id).0)
    });
    let solved = plan.blocks.iter().flat_map(|block| plan.variables(block)).copied();
    let solved = solved.filter(|&own| system.derivative(own).is_some_and(|derivative| is_read[derivative as usize]));
    held.chain(solved).filter(may_jump).collect()
}

impl Simulation {
    /// Notes the values at risk, before an instant.
    pub(super) fn note_values_at_risk(&mut self) {
        let mut values = std::mem::take(&mut self.scratch.at_risk);
        values.clear();
        let is_wanted = !self.outlook.at_risk.is_empty() && !self.state.totals.has_lost_impulse;
        if is_wanted && !self.state.time_stands && self.solve(demand::ALL).is_ok() {
            values.extend(self.outlook.at_risk.iter().map(|&variable| (variable, self.read(variable))));
        }
        self.scratch.at_risk = values;
    }

    /// Where a `when` gives states new values, the modeller has seen to the impulse.
    pub(super) fn warn_of_impulse(&mut self) {
        let plan = self.plan();
        let is_under_der =
            |&(variable, ..): &(VariableId, _, _)| plan.system.derivative(plan.system.resolve(variable).0).is_some();
        if self.scratch.at_risk.is_empty()
            || self.scratch.assigned.iter().any(is_under_der)
            || self.solve(demand::ALL).is_err()
        {
            return;
        }
        let has_jumped = |&&(variable, before): &&(VariableId, f64)| !self.agree(variable, before, self.read(variable));
        let Some(&(variable, before)) = self.scratch.at_risk.iter().find(has_jumped) else { return };
        let (model, plan) = (self.model(), self.plan());
        let aliases =
            (0..model.variables.len() as VariableId).filter(|&own| plan.system.resolve(own) == (variable, false));
        let outermost = aliases.filter_map(|own| model.outermost_path(own)).min_by_key(|path| path.depth);
        let name = outermost.map_or_else(|| self.machine.name(variable), |path| path.text);
        let (before, after) = (Number::rounded(before), self.read(variable));
        let giver = plan.blocks.iter().find(|block| plan.variables(block) == [variable]);
        let term = giver.map(|block| plan.system.equations[block.equations()[0] as usize].term);
        let place = term.map_or_else(|| self.place_of(variable), |term| model.shape(term).span);
        let message = format!(
            "`{name}` jumps from {before} to {}, and the impulse in its derivative is left out",
            Number::rounded(after)
        );
        let warning = Diagnostic::warning(Code::Impulse, place, message)
            .help("the states keep their values; let it change along a short ramp, or give them new ones in a `when`");
        self.warnings.push(self.timed(warning));
        self.state.totals.has_lost_impulse = true;
    }
}
