//! Dates on the command line and in the shell, and the files that are aligned on them.

use crate::support::{Folder, Output, assert_close, assert_says, cdl};
use crate::weather::{HEADER, row};

const MODEL: &str =
    "system s (dry_bulb = 0, direct_normal = 0, load = 0) is report dry_bulb, load; simulate to 86400; end s.";
const DAYS: [u32; 12] = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

/// With a typical year an hour behind Greenwich, whose temperature on 3 February is 2.03, and whose sunlight is the hour.
fn folder() -> Folder {
    let days = (1..).zip(DAYS).flat_map(|(month, days)| (1..=days).map(move |day| (month, day)));
    let hours = days.flat_map(|(month, day)| (1..=24).map(move |hour| (month, day, hour)));
    let line = |(month, day, hour): (u32, u32, u32)| {
        let dry_bulb = f64::from(100 * month + day) / 100.0;
        row(&format!("{month},{day},{hour}"), dry_bulb, hour, 0).replacen("1999", &(1980 + month).to_string(), 1)
    };
    let folder = Folder::with_model(MODEL);
    folder.write("year.epw", HEADER.to_owned() + &hours.map(line).collect::<String>());
    folder
}

fn column(output: &Output, number: usize) -> Vec<&str> {
    output.succeeded().stdout.lines().skip(1).map(|line| line.split(',').nth(number).unwrap()).collect()
}

#[test]
fn a_dated_file_meets_the_weather_of_its_own_days() {
    let folder = folder();
    for (rows, noon) in [
        ("2023-02-01 00:00,0\n2023-02-02 00:00,24", 31.5),
        ("2024-03-01 00:00,0\n2024-03-02 00:00,24", 59.5),
        ("2023-02-01T01:00Z,0\n2023-02-02T03:00+02:00,24", 31.5),
        (" 02/01  00:00:00,0\n 02/01  24:00:00,24", 31.5),
    ] {
        folder.write("load.csv", format!("Date/Time,load\n{rows}\n"));
        let table = folder.cdl(&format!("run model.cdl --inputs year.epw --inputs load.csv --at {noon}d")).table();
        assert_close(&table.rows[0][1..], &[if noon < 40.0 { 2.01 } else { 3.01 }, 12.0], 1e-9);
    }
    let outside = folder.cdl("run model.cdl --inputs year.epw --inputs load.csv");
    assert_says(&outside, 1, &["wholly outside", "02-01T00:00:00", "`--from` and `--to` take dates"]);
    folder.write("load.csv", "time,load\n01/02/2023 00:00,0\n01/02/2023 12:00,1\n");
    assert_says(&folder.cdl("run model.cdl --inputs year.epw --inputs load.csv"), 1, &["the day or the month"]);
    assert_says(&folder.cdl("run model.cdl --inputs load.csv --dates"), 1, &["the day or the month"]);
}

#[test]
fn files_count_from_their_first_rows_until_a_date_aligns_them() {
    let folder = Folder::with_model(MODEL);
    folder.write("a.csv", "time,dry_bulb\n2024-02-29T00:00+01:00,0\n2024-03-02T00:00+01:00,48\n");
    folder.write("b.csv", "time (UTC),load\n2024-03-01 00:00,0\n2024-03-02 00:00,24\n");
    let run = |flags: &str| folder.cdl(&format!("run model.cdl --inputs a.csv --inputs b.csv --dates {flags}"));
    let apart = run("--at 6h");
    assert_says(&apart, 0, &["each counts from its first row"]);
    assert_eq!(apart.stdout, "time,date,dry_bulb,load\n21600,2024-02-29T06:00:00+01:00,6,6\n");
    let aligned = run("--from 2024-03-01T06:00 --at 2024-03-01T07:00");
    assert_eq!(aligned.succeeded().stdout, "time,date,dry_bulb,load\n5209200,2024-03-01T07:00:00+01:00,31,6\n");
    assert_eq!(column(&run("--from 2024-03-01T06:00Z --to 2024-03-01T06:00Z"), 2), ["31"]);
}

#[test]
fn rows_follow_the_months() {
    let folder = Folder::with_model("system s is unknown x = time; simulate to 365*86400; end s.");
    let leap = folder.cdl("run model.cdl --from 2023-12-15 --to 2024-03-10 --every month --dates");
    let days = ["2023-12-15", "2024-01-01", "2024-02-01", "2024-03-01", "2024-03-10"];
    assert_eq!(column(&leap, 1), days.map(|day| format!("{day}T00:00:00")));
    assert_eq!(column(&leap, 0), [348, 365, 396, 425, 434].map(|day| (day * 86_400).to_string()));
    let times = |flags: &str| folder.cdl(&format!("run model.cdl {flags}")).table().column("time");
    assert_eq!(times("--every quarter"), [0.0, 90.0, 181.0, 273.0, 365.0].map(|day| day * 86_400.0));
    assert_eq!(times("--from 12-01 --to '1 Feb' --every year"), [334.0, 365.0, 396.0].map(|day| day * 86_400.0));
    for (flags, word) in
        [("--from 01/02/2024", "may come first"), ("--to 2023-02-29", "not a date"), ("--every 0month", "whole")]
    {
        assert_says(&folder.cdl(&format!("run model.cdl {flags}")), 2, &[word]);
    }
}

#[test]
fn a_year_of_weather_comes_round_again() {
    let folder = folder();
    let run =
        |flags: &str| folder.cdl(&format!("run model.cdl --inputs year.epw --report dry_bulb,direct_normal {flags}"));
    let output = run("--from -2d --at=-36.5h,0.5h,365d,8760.5h,761.4d");
    assert_eq!(output.stderr, "");
    assert_close(&output.table().column("dry_bulb"), &[12.30, 1.01, 12.31, 6.66, 2.01], 1e-9);
    assert_eq!(output.table().column("direct_normal"), [12.0, 1.0, 1.0, 1.0, 10.0]);
    let leap = run("--from 2023-12-31T12:00 --at 2023-12-31T12:00,2024-02-29T12:00,2024-03-01T12:00,2028-03-01T12:00");
    assert_close(&leap.table().column("dry_bulb"), &[12.31, 2.28, 3.01, 3.01], 1e-9);
    assert_says(&run("--from 2024-02-28 --to 2024-03-01"), 0, &["repeats the 28th"]);
}

#[test]
fn rows_are_at_the_times_of_a_list_or_a_file() {
    let folder =
        Folder::with_model("system s (k = 1) is unknown x init 1; eqn der(x) = -k*x end eqn; simulate to 3; end s.");
    folder.write("bare.txt", "1\n2\n5\n");
    folder.write("measured.csv", "x,time [ms]\n0.4,1000\n0.1,2000\n0.2,2000\n0,5000\n");
    for flags in
        ["run model.cdl --at 5,1,2", "run model.cdl --at bare.txt", "sweep model.cdl --vary k=1 --at measured.csv"]
    {
        let table = folder.cdl(flags).table();
        assert_eq!(table.column("time"), [1.0, 2.0, 5.0]);
        assert_close(&table.column("x"), &[1.0_f64, 2.0, 5.0].map(|time| (-time).exp()), 1e-5);
    }
    let cut = folder.cdl("run model.cdl --at 0,2,5 --to 3 --save s.json");
    assert_says(&cut, 0, &["no row at 1 of the times"]);
    assert_eq!(cut.table().column("time"), [0.0, 2.0]);
    assert_eq!(folder.cdl("run model.cdl --restore s.json --to 4 --every 0.5").table().column("time"), [3.5, 4.0]);
    assert_says(&folder.cdl("run model.cdl --at 7 --to 3"), 2, &["none of the times"]);
    assert_says(&folder.cdl("run model.cdl --at none.csv"), 2, &["`none.csv`"]);
    assert_says(&folder.cdl("run model.cdl --at bare.txt -o bare.txt"), 2, &["overwritten"]);
}

#[test]
fn a_saved_run_keeps_its_calendar() {
    let folder = folder();
    folder
        .cdl("run model.cdl --inputs year.epw --from 2024-02-27 --to 2024-02-28 --every month --save s.json")
        .succeeded();
    let rest = folder.cdl("run model.cdl --restore s.json --to 03-02 --dates");
    assert_eq!(column(&rest, 1), ["2024-03-01T00:00:00", "2024-03-02T00:00:00"]);
    assert_eq!(column(&rest, 2), ["2.28", "3.01"]);
}

#[test]
fn the_shell_takes_the_same() {
    let folder = folder();
    let script = "option to = 400d\ninputs year.epw\noption from = 2023-12-30\noption dates = on\noption every = month\n\
                  run to 2024-01-03\nback to 01-02\nexport out.csv\nexport out.svg dry_bulb title \"New <Year>\"\n";
    let output = cdl(folder.path(), "model.cdl", script);
    assert!(output.succeeded().stdout.ends_with("(366 d), 2024-01-02T00:00:00\n"), "{output:?}");
    let run = folder.cdl("run model.cdl --inputs year.epw --from 2023-12-30 --to 2024-01-02 --every month --dates");
    assert_eq!(folder.read("out.csv"), run.stdout);
    let picture = folder.read("out.svg");
    assert!(
        [">New &lt;Year&gt;<", ">31 Dec<", ">12:00<", ">30 Dec 2023 to 1 Jan 2024<"]
            .iter()
            .all(|text| picture.contains(text))
    );
}

#[test]
fn the_readme_gives_a_house_its_monthly_heating() {
    let folder = folder();
    folder.write("site.epw", folder.read("year.epw"));
    folder.write("examples/house.cdl", include_str!("../examples/house.cdl"));
    let command =
        include_str!("../README.md").lines().find_map(|line| line.strip_prefix("cdl run examples/house.cdl")).unwrap();
    let output =
        folder.cdl(&format!("run examples/house.cdl {command} --report demand.kWh,mean(heating.q) --to 03-01"));
    let numbers = |number| column(&output, number).iter().map(|cell| cell.parse().unwrap()).collect::<Vec<f64>>();
    let [monthly, peak, meter, mean] = [2, 3, 4, 5].map(numbers);
    assert_eq!(column(&output, 1), ["2001-01-01T00:00:00", "2001-02-01T00:00:00", "2001-03-01T00:00:00"]);
    // The meter is a state, which the integrator adds up in its own way.
    assert_close(&monthly[1..], &[meter[1], meter[2] - meter[1]], 1e-4 * meter[1]);
    assert!(meter[1] > 1000.0 && peak[1] > mean[1] && peak[1] <= 10_000.0, "{output:?}");
}
