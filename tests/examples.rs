//! The models under `examples`: each runs as it stands, and keeps its balance of energy or mass.

use std::cell::RefCell;
use std::collections::BTreeSet;

use crate::support::{Folder, Output, cdl, files, root};

#[test]
fn each_is_formatted_listed_and_runs_without_a_word() {
    let page = std::fs::read_to_string(root().join("docs/examples.md")).unwrap();
    for path in files("examples", "cdl").into_iter().filter(|path| path.parent().unwrap().ends_with("examples")) {
        let name = path.file_name().unwrap().to_str().unwrap();
        assert!(page.contains(&format!("(../examples/{name})")), "docs/examples.md leaves out {name}");
        example(&format!("fmt --check {name}")).succeeded();
        // A year of a building is too long for a test.
        let span = if name.ends_with("house.cdl") { "--from 0 --to 2d" } else { "" };
        assert_eq!(example(&format!("run {name} {span}")).succeeded().stderr, "");
    }
}

#[test]
fn the_table_of_cut_sets_is_true() {
    let page = std::fs::read_to_string(root().join("docs/examples.md")).unwrap();
    let rows: Vec<&str> = page.lines().filter_map(|line| line.strip_prefix("| `")).collect();
    assert!(!rows.is_empty());
    for row in rows {
        let (arguments, figures) = row.split_once('`').unwrap();
        let structure = example(&format!("structure --json {arguments}")).json();
        let blocks = structure["blocks"].as_array().unwrap();
        let cuts: Vec<usize> = blocks.iter().map(|block| block["cut"].as_array().unwrap().len()).collect();
        let (states, total) = (structure["states"].as_array().unwrap().len(), cuts.iter().sum::<usize>());
        let found = format!(" | {} | {states} | {total} | {} |", structure["equations"], cuts.iter().max().unwrap());
        assert!(figures.starts_with(&found), "{arguments}{found}");
    }
}

#[test]
fn room() {
    for arguments in ["room.cdl --every 60", "room_milne.cdl --set dt=60 --every 60"] {
        keeps_balance(arguments, |row| vec![row.of("heating")], |row| 1e5 * row.of("T_floor"));
    }
    // The reference value of `tests/cases/core/room.cdl`.
    for name in ["room.cdl", "room_milne.cdl"] {
        assert!((example(&format!("run {name}")).table().last("T_floor") - 294.8631162).abs() < 3e-4, "{name}");
    }
}

#[test]
fn conduction() {
    keeps_balance(
        "conduction.cdl --to 1h --every 1",
        |row| vec![row.of("hot.q"), row.of("cold.q")],
        |row| 4000.0 * row.sum("cell[#].T", 20),
    );
    // The steady flow is the integral of the conductivity over the temperatures, divided by the thickness.
    let steady = (0.2 * 900.0 + 2e-4 * 900.0 * 900.0) / 0.1;
    assert!((example("run conduction.cdl").table().last("hot.q") - steady).abs() < 0.05);
}

#[test]
fn radiator() {
    keeps_balance(
        "radiator.cdl --every 10",
        |row| vec![-row.of("supply.port.H") - row.of("back.port.H"), row.of("sunshine.y"), row.of("outdoors.q")],
        |row| row.of("office.stored") + row.of("panel.stored"),
    );
}

#[test]
fn multiroom() {
    for floors in [1, 6] {
        let arguments = format!("multiroom.cdl --set floors={floors}");
        adds_up(&arguments, |row| vec![row.sum("front[#].m", floors), -row.sum("rear[#].m", floors)]);
        adds_up(&arguments, |row| vec![row.of("heat"), -row.of("windward.port.H"), -row.of("leeward.port.H")]);
    }
}

#[test]
fn three_zones() {
    keeps_balance(
        "three_zones.cdl --every 120",
        |row| vec![row.of("stove.q"), -row.of("outside.loss")],
        |row| row.sum("walls[#].stored", 4) + row.of("glass.stored") + 6e4 * row.sum("zones[#].T", 3),
    );
}

#[test]
fn desiccant() {
    let arguments = "desiccant.cdl --every 10";
    let towers = [("absorber", 1.0), ("regenerator", 0.4)];
    let outlet = |row: &Row, tower: &str| (row.of(&format!("{tower}.T_out")), row.of(&format!("{tower}.w_out")));
    keeps_balance(
        arguments,
        |row| towers.map(|(tower, flow)| flow * (0.016 - outlet(row, tower).1)).to_vec(),
        |row| 200.0 * row.of("water"),
    );
    keeps_balance(
        arguments,
        |row| {
            let air = towers.map(|(tower, flow)| flow * (enthalpy((305.0, 0.016)) - enthalpy(outlet(row, tower))));
            [air, [row.of("cooler.q"), row.of("burner.q")]].concat()
        },
        |row| 200.0 * 3000.0 * (1.0 + row.of("water")) * (row.of("T_sump") - 273.15),
    );
}

#[test]
fn chimney() {
    keeps_balance(
        "chimney.cdl --every 0.5",
        |row| {
            let carried = ["mains", "tap", "vessel", "cellar", "sky"].map(|end| -row.of(&format!("{end}.port.H")));
            let burnt = row.of("furnace.fuel") + row.of("cylinder.fuel");
            [&carried[..], &[burnt, row.of("house.q"), -row.of("cylinder.loss")]].concat()
        },
        |row| row.of("furnace.stored") + row.of("panel.stored") + row.of("cylinder.stored") + 5e3 * row.of("gas.T"),
    );
}

#[test]
fn reheat_and_vav() {
    for (name, zone, terminal, count) in
        [("reheat.cdl", "office", "terminal", 1), ("vav.cdl", "zones[#]", "terminals[#]", 20)]
    {
        let air = |row: &Row, port: &str| (row.of(&format!("box.{port}.T")), row.of(&format!("box.{port}.w")));
        let moisture = |row: &Row| row.sum(&format!("{zone}.moisture"), count);
        adds_up(name, |row| {
            let exchanged =
                row.of("box.fresh.m") * air(row, "fresh").1 - row.of("box.m_exhaust") * air(row, "returned").1;
            vec![exchanged, moisture(row), -row.of("cooler.condensate")]
        });
        // Every zone is at its set point of 24 °C, and gives off its moisture at that temperature.
        adds_up(name, |row| {
            vec![
                row.of("box.fresh.m") * enthalpy(air(row, "fresh")),
                -row.of("box.m_exhaust") * enthalpy(air(row, "returned")),
                row.of("blower.P") + row.sum(&format!("{terminal}.q"), count) + row.sum(&format!("{zone}.gain"), count),
                moisture(row) * (2.501e6 + 1860.0 * 24.0),
                -row.of("cooler.q") - row.of("cooler.condensate") * 4186.0 * (row.of("cooler.T_surface") - 273.15),
            ]
        });
    }
}

#[test]
fn plenum() {
    keeps_balance(
        "plenum.cdl --every 30",
        |row| vec![row.of("lamps.y"), -row.of("room_load"), -row.of("plenum_load")],
        |row| {
            let light = 2e4 * (row.of("fitting.T") + row.of("plenum_air.T")) + 1e5 * row.of("ceiling.T");
            light + row.of("floor.stored") + row.of("slab.stored") + row.of("walls.stored")
        },
    );
}

#[test]
fn cart() {
    keeps_balance(
        "cart.cdl --to 3.5 --every 0.0002",
        |row| {
            let speed = row.of("wagon.v");
            vec![0.08 * row.of("i") * speed, -0.75 * speed.abs(), -0.28 * speed * speed]
        },
        |row| 0.32 * row.of("wagon.v").powi(2),
    );
    // The reference value of `tests/cases/hybrid/cart.cdl`.
    assert!((example("run cart.cdl").table().last("wagon.x") + 0.9314601636).abs() < 2e-6);
}

#[test]
fn servo() {
    let stores = [("winding.f", 2e-3), ("rotor.f", 5e-5), ("load.f", 0.02), ("shaft.q", 200.0)];
    keeps_balance(
        "servo.cdl --to 0.04 --every 2e-6",
        |row| {
            let current = row.of("amplifier.f");
            vec![row.of("amplifier.e") * current, -current * current, -0.2 * row.of("load.f").powi(2)]
        },
        |row| stores.iter().map(|(name, factor)| factor * row.of(name).powi(2) / 2.0).sum(),
    );
    assert!((example("run servo.cdl").table().last("position.y") - 1.0).abs() < 1e-3);
}

#[test]
fn tank_level() {
    let flows = |row: &Row| vec![row.of("inflow"), -row.of("outflow")];
    keeps_balance("tank_level.cdl --every 0.5", flows, |row| 2.0 * row.of("level"));
    assert!((example("run tank_level.cdl").table().last("level") - 1.5).abs() < 1e-3);
}

#[test]
fn house() {
    keeps_balance(
        "house.cdl --from 80d --to 82d --every 20 --tolerance 1e-7",
        |row| vec![row.of("heating.q"), 400.0, -row.of("outside.loss")],
        |row| row.of("home.stored"),
    );
}

#[test]
fn heat_pump_house() {
    let table = example("run heat_pump_house.cdl --from 20d --to 23d --every 3d").table();
    let [electricity, heat, gains, loss] =
        ["unit.P", "unit.q", "gains", "site.loss"].map(|power| table.last(&format!("integral({power})/3.6e6")));
    assert!((heat + gains - loss - table.last("stored/3.6e6")).abs() < 1e-3 * loss, "{table:?}");
    // 0.45 of Carnot's COP, with air from -6 to 8 °C and the water of the heating curve.
    assert!((2.6..4.5).contains(&(heat / electricity)), "{table:?}");
}

#[test]
fn house_on_a_weather_file() {
    let mut file = "LOCATION,Nowhere,,,,0,61.5,23.75,2.0,100\n".to_owned() + &"COMMENTS 1,\n".repeat(6);
    file += "DATA PERIODS,1,1,Data,Sunday,1/1,1/31\n";
    for (day, hour) in (1..=31).flat_map(|day| (1..=24).map(move |hour| (day, hour))) {
        file +=
            &format!("2001,1,{day},{hour},0,?,-5,-9,70,100000,0,0,250,0,0,0,0,0,0,0,180,3,5,5,20,999,9,9,0,0,0,0\n");
    }
    let folder = Folder::with_model(&std::fs::read_to_string(root().join("examples/house.cdl")).unwrap());
    folder.write("dark.epw", file);
    let flags = "--report outside.T_sky,outside.latitude,glazing.solar,home.ventilation,home.T";
    let table = folder.cdl(&format!("run model.cdl --inputs dark.epw --to 36h {flags}")).table();

    // The file's infrared sets the sky, and its pressure the density of the air that leaks in.
    assert!((5.670374419e-8 * table.last("outside.T_sky").powi(4) - 250.0).abs() < 1e-6);
    let leak = 1e5 / (287.042 * 268.15) * 1006.0 * 300.0 * 0.5 / 3600.0;
    assert!((table.last("home.ventilation") - leak * (table.last("home.T") - 268.15)).abs() < 1e-6);
    assert_eq!((table.last("outside.latitude"), table.last("glazing.solar")), (61.5, 0.0));
}

/// The values at one time. A row with none notes the names that it is asked for, so that they can be reported.
#[derive(Default)]
struct Row<'a> {
    headings: &'a [String],
    values: &'a [f64],
    asked: RefCell<BTreeSet<String>>,
}

impl Row<'_> {
    fn of(&self, name: &str) -> f64 {
        if self.headings.is_empty() {
            self.asked.borrow_mut().insert(name.to_owned());
            return 0.0;
        }
        self.values[self.headings.iter().position(|heading| heading == name).unwrap()]
    }

    /// `#` stands for each index from 1 to `count`.
    fn sum(&self, pattern: &str, count: usize) -> f64 {
        (1..=count).map(|index| self.of(&pattern.replace('#', &index.to_string()))).sum()
    }
}

fn example(arguments: &str) -> Output {
    cdl(&root().join("examples"), arguments, "")
}

/// Runs an example, and gives the time and the result of `read` for each row.
fn sample<T>(arguments: &str, read: impl Fn(&Row) -> T) -> Vec<(f64, T)> {
    let rehearsal = Row::default();
    read(&rehearsal);
    let names: Vec<String> = rehearsal.asked.take().into_iter().collect();
    let table = example(&format!("run {arguments} --report '{}'", names.join(","))).table();
    let rows = table.rows.iter().map(|values| Row { headings: &table.headings, values, ..Row::default() });
    rows.map(|row| (row.of("time"), read(&row))).collect()
}

/// In every row, the terms cancel to a millionth of their size.
#[track_caller]
fn adds_up(arguments: &str, terms: impl Fn(&Row) -> Vec<f64>) {
    for (time, terms) in sample(arguments, terms) {
        let size: f64 = terms.iter().map(|term| term.abs()).sum();
        assert!(terms.iter().sum::<f64>().abs() <= 1e-6 * size + 1e-9, "{arguments}: {terms:?} at {time}");
    }
}

/// The integral of the inflows, by the trapezoidal rule, is the gain in store, to 0.02% of all that flowed.
#[track_caller]
fn keeps_balance(arguments: &str, inflows: impl Fn(&Row) -> Vec<f64>, stored: impl Fn(&Row) -> f64) {
    let rows = sample(arguments, |row| (inflows(row), stored(row)));
    let (mut entered, mut gained, mut turnover) = (0.0, 0.0, 0.0);
    for ((start, (inflows, before)), (end, (later_inflows, after))) in rows.iter().zip(&rows[1..]) {
        for inflow in inflows.iter().chain(later_inflows) {
            entered += inflow * (end - start) / 2.0;
            turnover += inflow.abs() * (end - start) / 2.0;
        }
        gained += after - before;
    }
    assert!(
        (entered - gained).abs() < 2e-4 * turnover,
        "{arguments}: {entered} entered, {gained} gained, of {turnover}"
    );
}

/// Of moist air at a temperature in kelvin and a humidity ratio, in J/kg.
fn enthalpy((temperature, humidity): (f64, f64)) -> f64 {
    1006.0 * (temperature - 273.15) + humidity * (2.501e6 + 1860.0 * (temperature - 273.15))
}
