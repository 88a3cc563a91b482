//! The cases of Standard 140. Their weather is not in the project, so the published ranges are left to
//! `examples/standard140/compare.py`; here they run on synthetic weather.

use std::collections::BTreeSet;

use crate::support::{Output, assert_close, cdl, files, root};

fn case(arguments: &str) -> Output {
    cdl(&root().join("examples/standard140"), arguments, "")
}

#[test]
fn each_case_with_a_range_runs_and_keeps_its_set_points() {
    let ranges = std::fs::read_to_string(root().join("examples/standard140/ranges.csv")).unwrap();
    let names: BTreeSet<&str> = ranges.lines().skip(1).map(|line| line.split(',').next().unwrap()).collect();
    assert_eq!((names.len(), files("examples/standard140", "cdl").len()), (27, 28));
    case(&format!("fmt --check box.cdl {}.cdl", Vec::from_iter(names.clone()).join(".cdl "))).succeeded();
    for name in names {
        let output = case(&format!("run {name}.cdl --from 60d --to 61d"));
        assert_eq!(output.stderr, "", "{name}");
        let [heating, cooling, air] = ["heating", "cooling", "T_air"].map(|column| output.table().column(column));
        let (floats, variant) = (name.ends_with("FF"), &name[1..3]);
        assert_eq!(heating.iter().all(|&power| power == 0.0), floats || variant == "50", "{name}");
        assert!(!floats || cooling.iter().all(|&power| power == 0.0), "{name}");
        let lowest = if variant == "40" { 10.0 } else { 20.0 };
        let highest = if matches!(variant, "85" | "95") { 20.0 } else { 27.0 };
        let is_held = air.iter().all(|value| (lowest - 0.1..highest + 0.1).contains(value));
        assert!(floats || variant == "50" || is_held, "{name}: {air:?}");
    }
}

#[test]
fn the_schedules_are_those_of_the_standard() {
    let hours = "--from -1d --at=-0.5h,6.5h,7.5h,8.5h,17.5h,18.5h,22.5h";
    let set_points = case(&format!("run 640.cdl {hours} --report building.T_heating")).table();
    assert_close(&set_points.column("building.T_heating"), &[10.0, 10.0, 15.0, 20.0, 20.0, 20.0, 20.0], 1e-9);
    let fan = case(&format!("run 650.cdl {hours} --report building.fan")).table();
    assert_eq!(fan.column("building.fan"), [1700.0, 1700.0, 0.0, 0.0, 0.0, 1700.0, 1700.0]);
}

/// The sum of U A, with the films and the window that the standard gives to programs that work out none. Those are
/// means over a year, and are allowed 5%.
#[test]
fn in_the_dark_the_box_loses_what_its_u_values_say() {
    let wall = 1.0 / (1.0 / 21.6 + 0.009 / 0.14 + 0.066 / 0.04 + 0.012 / 0.16 + 1.0 / 1.8);
    let roof = 1.0 / (1.0 / 21.8 + 0.019 / 0.14 + 0.1118 / 0.04 + 0.01 / 0.16 + 1.0 / 1.7);
    let floor = 1.0 / (1.0 / 5.2 + 25.075 + 0.025 / 0.14 + 1.0 / 3.7);
    let conductance = 63.6 * wall + 48.0 * (roof + floor) + 12.0 * 2.1 + 1.292 * 1006.0 * 129.6 * 0.5 / 3600.0;
    let weather =
        ["dry_bulb=0", "wind_speed=4", "direct_normal=0", "diffuse_horizontal=0", "infrared_horizontal=315.6"];
    let flags = weather.map(|value| format!("--set building.site.{value}")).join(" ");
    let loss = case(&format!("run 600.cdl --steady {flags}")).table().last("heating") + 200.0;
    assert!((loss / (20.0 * conductance) - 1.0).abs() < 0.05, "{loss} W, against {conductance} W/K");
}

#[test]
fn the_sunspace_keeps_the_balance_of_energy() {
    let inflow = "integral(heating - cooling + 200 - building.site.loss - building.site.air.q)";
    let stored = "building.zone.stored + building.sunspace.stored";
    let flags = format!("--from 100d --to 101d --every 1d --tolerance 1e-7 --report '{inflow},{stored}'");
    let table = case(&format!("run 960.cdl {flags}")).table();
    assert!((table.last(inflow) / table.last(stored) - 1.0).abs() < 1e-4, "{table:?}");
}
