//! The checksum of version 1 is that of its text, so the keys are first put back in the order in which they were written.

use serde_json::Value;

use crate::saved::Digest;

/// The keys of each kind of object.
const ORDERS: &[&str] = &[
    "origin system fingerprint settings options cuts simulation",
    "file definitions",
    "set fix free inputs",
    "from to every tolerance method step report steady",
    "state states values sides watches histories progress counts disturbed",
    "run time step_start reach is_due is_placed at_instant next_due stopped last_row rows_at_ticks time_stands mode \
     parked given clocks held rhythms pace integrator scanner forecast slack warned totals",
    "schedules earliest coming predicted ticking",
    "next anchor period count is_ticking",
    "changes times series burst_start",
    "start halvings period time took",
    "steps stretch_start period",
    "course scheme grid previous_time wanted_step longest_first_step standing",
    "time states rates not_finite tolerance nominals counts limiting lively longest_lively_step quiet_since grace",
    "blocks length",
    "steps rejected jacobians factorizations newton_iterations",
    "origin step",
    "history corrector control starter",
    "differences distances",
    "values status",
    "valid constant age rate rate_age scale",
    "order last_order starter_steps longest_starter_step steps_at_order patience climbing",
    "matrix output last",
    "method output last_error stiff_steps calm_steps",
    "start terms",
    "times samples noise step usual_step wary",
    "times tracks",
    "value slope bend is_trusted miss",
    "ticks events is_stiff has_lost_impulse integrated limiting",
    "before stepped jumps dropped pieces last oldest longest_lag",
    "segment keys differences",
    "masks regions groups",
    "solved failures",
    "evaluations equations cut_iterations whole_solves",
];

pub(in crate::saved) fn checksum(contents: &mut Value) -> String {
    put_in_order(contents, &ORDERS.iter().map(|order| order.split(' ').collect()).collect::<Vec<_>>());
    Digest::of(contents.to_string()).hex()
}

fn put_in_order(value: &mut Value, orders: &[Vec<&str>]) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(|item| put_in_order(item, orders)),
        Value::Object(fields) => {
            let order = orders.iter().find(|order| fields.keys().all(|key| order.contains(&key.as_str())));
            let mut sorted: Vec<_> = std::mem::take(fields).into_iter().collect();
            // All other keys are numbers.
            sorted.sort_by_key(|(key, _)| match order {
                Some(order) => order.iter().position(|own| own == key),
                None => key.parse().ok(),
            });
            sorted.iter_mut().for_each(|(_, field)| put_in_order(field, orders));
            fields.extend(sorted);
        }
        _ => {}
    }
}
