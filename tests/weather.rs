//! `--inputs` with EPW files, which are made up here.

use crate::support::{Folder, Output, assert_close, assert_says};

pub const HEADER: &str = "LOCATION,Nowhere,,XYZ,made up,000000,48.5,-11.25,-1.0,520.0
DESIGN CONDITIONS,0
TYPICAL/EXTREME PERIODS,0
GROUND TEMPERATURES,0
HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0
COMMENTS 1,\"with a comma, and a quote that is never closed
COMMENTS 2,
DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31
";

const MODEL: &str = r#"system site (dry_bulb unit "K", relative_humidity unit "1", direct_normal unit "kW/m2",
    wind_direction, latitude unit "rad", longitude, time_zone unit "s", elevation) is
  unknown energy init 0;
  eqn 3600*der(energy) = 1000*direct_normal end eqn;
  simulate to 14400 every 1800;
end site."#;

/// A row from its month, day and hour, its dry bulb, its direct radiation and its wind direction.
pub fn row(date: &str, dry_bulb: f64, direct: u32, direction: u32) -> String {
    format!(
        "1999,{date},60,?9,{dry_bulb},0,50,101000,0,0,300,0,{direct},0,0,0,0,0,{direction},2,5,5,20,77777,9,999999999,9,0,0,88,999,999,99\n"
    )
}

fn morning() -> String {
    [row("1,1,1", 0.0, 0, 340), row("1,1,2", 2.0, 100, 20), row("1,1,3", 6.0, 300, 300), row("1,1,4", 5.0, 50, 200)]
        .concat()
}

fn run(model: &str, file: &str, flags: &str) -> Output {
    let folder = Folder::with_model(model);
    folder.write("site.epw", file);
    folder.cdl(&format!("run model.cdl --inputs site.epw {flags}"))
}

fn celsius(output: &Output) -> Vec<f64> {
    output.table().column("dry_bulb").iter().map(|kelvin| kelvin - 273.15).collect()
}

#[test]
fn each_quantity_follows_the_definition_of_the_format() {
    let report = "--report dry_bulb,relative_humidity,energy,wind_direction,latitude,longitude,time_zone,elevation";
    let output = run(MODEL, &(HEADER.to_owned() + &morning()), &format!("{report} --set elevation=7"));
    let table = output.table();
    assert_eq!(output.stderr, "");
    assert_close(&celsius(&output), &[0.0, 0.0, 0.0, 1.0, 2.0, 4.0, 6.0, 5.5, 5.0], 1e-9);
    assert_close(&table.column("energy"), &[0.0, 0.0, 0.0, 50.0, 100.0, 250.0, 400.0, 425.0, 450.0], 1e-3);
    assert_close(&table.column("wind_direction"), &[340.0, 340.0, 340.0, 0.0, 20.0, 340.0, 300.0, 250.0, 200.0], 1e-9);
    let fixed = ["relative_humidity", "latitude", "longitude", "time_zone", "elevation"].map(|name| table.last(name));
    assert_close(&fixed, &[0.5, 48.5_f64.to_radians(), -11.25, -3600.0, 7.0], 1e-12);
}

#[test]
fn missing_values_are_bridged_and_missing_sunlight_is_zero() {
    let rows = [row("1,1,1", 0.0, 100, 350), row("1,1,2", 99.9, 9999, 999), row("1,1,4", 6.0, 400, 20)].concat();
    let output = run(MODEL, &(HEADER.to_owned() + &rows), "--every 1h --report dry_bulb,energy,wind_direction");
    assert_says(&output, 0, &["`dry_bulb` has no value in 2 rows, the first in line 10", "`direct_normal`"]);
    assert_close(&celsius(&output), &[0.0, 0.0, 2.0, 4.0, 6.0], 1e-9);
    assert_close(&output.table().column("energy"), &[0.0, 100.0, 100.0, 100.0, 500.0], 1e-2);
    assert_close(&output.table().column("wind_direction")[3..], &[10.0, 20.0], 1e-9);
}

#[test]
fn a_direction_or_a_cover_beyond_its_range_is_missing() {
    let beyond = row("1,1,2", 0.0, 0, 800).replace(",2,5,5,", ",2,11,5,");
    let rows = [row("1,1,1", 0.0, 0, 320), beyond, row("1,1,3", 0.0, 0, 360)].concat();
    let model = "system s (wind_direction, total_sky_cover) is report wind_direction, total_sky_cover; end s.";
    let output = run(model, &(HEADER.to_owned() + &rows), "--from 2h --to 2h");
    assert_says(&output, 0, &["`wind_direction` has no value in line 10", "`total_sky_cover` has no value in line 10"]);
    assert_close(&output.table().rows[0][1..], &[340.0, 0.5], 1e-9);
}

#[test]
fn a_value_outside_the_range_of_the_format_is_missing() {
    let beyond = row("1,1,2", 70.0, 0, 0).replace(",0,50,101000,", ",-70,111,120000,").replace(",2,5,5,", ",40.1,5,5,");
    let rows = [row("1,1,1", 4.0, 0, 0), beyond, row("1,1,3", 6.0, 0, 0)].concat();
    let names = "dry_bulb, dew_point, relative_humidity, pressure, wind_speed";
    let output = run(
        &format!("system s ({names}) is report {names}; end s."),
        &(HEADER.to_owned() + &rows),
        "--from 2h --to 2h",
    );
    assert_eq!(output.stderr.matches("has no value in line 10").count(), 5);
    assert_close(&output.table().rows[0][1..], &[5.0, 0.0, 50.0, 101_000.0, 2.0], 1e-9);
}

#[test]
fn the_site_is_found_among_more_fields_or_not_at_all() {
    let model = "system s (latitude, longitude, time_zone, elevation) is report latitude, longitude, time_zone, elevation; end s.";
    let site =
        |line: &str| run(model, &format!("LOCATION,{line}\n{}{}", HEADER.split_once('\n').unwrap().1, morning()), "");
    for line in [
        "A,B,C,D,000000,8.5,12,1,7,Csb",
        "A,B,C,D,000000,8.5,12,1,7,3,,",
        "A, near B,B,C,D,000000,8.5,12,1,7",
        "\"A, near B\",B,C,D,-,8.5,12,1,7,4A,x",
    ] {
        assert_eq!(site(line).table().rows, [[0.0, 8.5, 12.0, 1.0, 7.0]], "{line}");
    }
    assert_says(&site("A,B,C,D,1,8.5,12,1,2,3"), 1, &["line 1 has 11 fields"]);
    assert_says(&site("A,B,C,D,1,-118,12,1,7"), 1, &["`-118` in line 1", "`latitude`", "out of range"]);
}

#[test]
fn the_first_of_march_comes_a_day_later_in_a_leap_year() {
    let day = |date: &str, value| (1..=24).map(|hour| row(&format!("{date},{hour}"), value, 0, 0)).collect::<String>();
    let noons = "--from 58.5d --to 59.5d --every 1d --report dry_bulb";
    let common = run(MODEL, &[HEADER, &day("2,28", 1.0), &day("3,1", 3.0)].concat(), noons);
    assert_close(&celsius(&common), &[1.0, 3.0], 1e-9);
    let leap = [HEADER, &day("2,28", 1.0), &day("2,29", 2.0), &day("3,1", 3.0)].concat();
    let leap = run(MODEL, &leap, &noons.replace("59.5d", "60.5d"));
    assert_close(&celsius(&leap), &[1.0, 2.0, 3.0], 1e-9);
    assert_eq!(common.stderr + &leap.stderr, "");
}

#[test]
fn an_hour_may_have_several_rows() {
    let rows = [row("1,1,1", 1.0, 100, 0), row("1,1,1", 2.0, 300, 0)].concat();
    let output =
        run(MODEL, &(HEADER.replace("PERIODS,1,1", "PERIODS,1,2") + &rows), "--to 1h --report dry_bulb,energy");
    assert_close(&celsius(&output), &[1.0, 1.0, 2.0], 1e-9);
    assert_close(&output.table().column("energy"), &[0.0, 50.0, 200.0], 1e-3);
    assert_says(&run(MODEL, &(HEADER.to_owned() + &rows), ""), 1, &["line 10", "repeats an hour"]);
}

#[test]
fn faults_are_told_with_their_lines() {
    let file = HEADER.to_owned() + &morning();
    assert_says(&run(MODEL, &file.replace("?9,6,", "?9,mild,"), ""), 1, &["`mild` in line 11", "dry_bulb"]);
    assert_says(&run(MODEL, &file.replace("1,1,4,", "1,1,2,"), ""), 1, &["line 12", "backwards"]);
    assert_says(&run(MODEL, &file.replace("1,1,4,", "2,30,1,"), ""), 1, &["`1999,2,30,1,60` in line 12"]);
    assert_says(&run(MODEL, HEADER, ""), 1, &["no rows"]);
    assert_says(&run("system s (T = 1) is unknown x = T; end s.", &file, ""), 1, &["drives no input", "dry_bulb"]);
}

#[test]
fn an_object_that_stands_for_the_weather_is_driven_and_a_pump_is_not() {
    let model = "station = class (dry_bulb = -1, pressure = -1, latitude = -1) is end;
        pump = class (pressure = -1, elevation = -1) is end;
        system s is
          declare outside station(latitude = 3);
          declare p pump;
          report outside.dry_bulb, outside.pressure, outside.latitude, p.pressure;
          simulate from 7200 to 7200;
        end s.";
    assert_eq!(run(model, &(HEADER.to_owned() + &morning()), "").table().rows, [[7200.0, 2.0, 101_000.0, 3.0, -1.0]]);
}
