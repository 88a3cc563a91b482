//! Objects that stand for the weather, such as the library's `weather`. Their fields are driven by their bare names.

use rustc_hash::FxHashMap;

use super::weather::is_weather_name;
use crate::model::{Layout, Member, Model, VariableId};

/// A pump may well have a `pressure` and an `elevation`. With this many such names a class means the weather.
const TELLING_NAMES: usize = 3;

/// The inputs of such objects by their fields' names, but for those that an enclosing class names or gives a value.
pub(super) fn station_inputs(model: &Model) -> FxHashMap<&str, Vec<VariableId>> {
    let fields: Vec<Vec<&Member>> = model.layouts.iter().map(weather_fields).collect();
    let mut open: FxHashMap<VariableId, (&str, u32)> = FxHashMap::default();
    for object in &model.objects[1..] {
        for field in &fields[object.layout as usize] {
            let variable = model.slots[(object.base + field.offset) as usize];
            if model.slots_of(variable).all(|slot| model.path(slot).depth >= object.depth as usize) {
                open.insert(variable, (field.name.as_str(), object.depth));
            }
        }
    }
    let mut inputs: FxHashMap<&str, Vec<VariableId>> = FxHashMap::default();
    for input in &model.inputs {
        if let Some(&(name, depth)) = open.get(&input.variable)
            && input.defaults.iter().all(|&default| model.depth(default) >= depth)
        {
            inputs.entry(name).or_default().push(input.variable);
        }
    }
    inputs
}

fn weather_fields(layout: &Layout) -> Vec<&Member> {
    let is_weather = |member: &&Member| member.is_field() && member.ty.size() == 1 && is_weather_name(&member.name);
    let fields: Vec<&Member> = layout.members.iter().filter(is_weather).collect();
    if fields.len() >= TELLING_NAMES { fields } else { Vec::new() }
}
