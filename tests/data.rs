//! `--inputs` and `table` with CSV files.

use cdl_check::{Project, Settings, check};
use cdl_engine::{Options, Simulation};

use crate::support::{Folder, Output, assert_close, assert_says};

const MODEL: &str = r#"system wall (T_out unit "degC" = 99, occupied: bool = false) is
  unknown sum init 0;
  eqn der(sum) = T_out end eqn;
  report T_out, occupied;
  simulate to 7200 every 1800;
end wall."#;

const CLEAN: &str = "time,T_out,occupied\n0,-2.5,0\n3600,10.5,1\n7200,0.5,0\n";
const T_OUT: [f64; 5] = [-2.5, 4.0, 10.5, 5.5, 0.5];

fn run(model: &str, data: impl AsRef<[u8]>, flags: &str) -> Output {
    let folder = Folder::with_model(model);
    folder.write("data.csv", data);
    folder.cdl(&format!("run model.cdl --inputs data.csv {flags}"))
}

#[test]
fn a_file_gives_the_same_however_it_is_saved() {
    let texts = [
        CLEAN.to_owned(),
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', ";").replace('.', ","),
        format!("sep=;\n{}", CLEAN.replace(',', ";")),
        format!("Outside, north wall\n2024,,\n\nStation,Berlin\n{}", CLEAN.replace("\n3", "\n\n,,\n3")),
        format!("# {}", CLEAN.replace('\n', ",\n")),
        CLEAN.replace("time,T_out,occupied", " TIME , t out, \"Occupied\""),
        CLEAN.replace("occupied\n", "occupied\ns,degC,-\n"),
        CLEAN.replace("occupied\n", "occupied\n-,-,-\n"),
        CLEAN.replace("T_out,occupied\n", "T_out (degC),occupied\ns,degC,-\n"),
        CLEAN.replace("T_out,occupied\n", "T_out（°C）,occupied\n,-,\n"),
        ",time,T_out,occupied\n0,0,-2.5,False\n1,3600,10.5,True\n2,7200,0.5,False".into(),
        "T_out,occupied,time\n\"-2,5\",no,0\n\"10,5\",yes,3600\n\"0,5\",no,7200".into(),
        "time [min],T_out (K),occupied\n0,270.65,0\n60,283.65,1\n120,273.65,0".into(),
        "hours,T_OUT [F],occupied\n0,27.5,0\n1,50.9,1\n2,32.9,0".into(),
        "Hour of year,T_out,occupied\n0,-2.5,0\n1,10.5,1\n2,0.5,0".into(),
        "time,T_out,occupied\n0:00,-2.5,0\n1:00,10.5,1\n2:00,0.5,0".into(),
        "date,T_out,occupied\n2024-02-29T23:00Z,-2.5,0\n2024-03-01,10.5,1\n2024-03-01 03:00+02:00,0.5,0".into(),
        "Date,Time,T_out,occupied\n12/31/23,11:00 PM,-2.5,0\n1/1/24,12:00 AM,10.5,1\n1/1/24,1:00 AM,0.5,0".into(),
        "time,T_out,occupied\n13/01/24 23:00,-2.5,0\n14/01/24 00:00,10.5,1\n14/01/24 01:00,0.5,0".into(),
        "Year,Month,Day,Hour,Minute,T_out,occupied\n2023,12,31,23,0,-2.5,0\n2024,1,1,0,0,10.5,1\n2024,1,1,1,0,0.5,0".into(),
        "#YY,MM,DD,hh,mm,T_out,occupied\n23,2,28,23,30,-2.5,0\n23,3,1,0,30,10.5,1\n23,3,1,1,30,0.5,0".into(),
        "T_out,Hour,Day,Month,occupied\n-2.5,23,31,Jan,0\n10.5,24,31,Jan,1\n0.5,1,1,Feb,0".into(),
        "Date,Hour,T_out,occupied\n2024-01-31,23,-2.5,0\n2024-02-01,0,10.5,1\n2024-02-01,1,0.5,0".into(),
        "Time,T_out,Date,occupied\n23:00,-2.5,2024-01-31,0\n0:00,10.5,2024-02-01,1\n1:00,0.5,2024-02-01,0".into(),
        "Year,DOY,Hour,T_out,occupied\n2024,366,23,-2.5,0\n2025,1,0,10.5,1\n2025,1,1,0.5,0".into(),
        "Day,Hour,T_out,occupied\n1,0,-2.5,0\n1,1,10.5,1\n1,2,0.5,0".into(),
        "Hour,Minute,T_out,occupied\n0,0,-2.5,0\n0,30,4,0\n1,0,10.5,1\n2,0,0.5,0".into(),
        "Hours,Minutes,T_out,occupied\n0,0,-2.5,0\n0,30,4,0\n1,0,10.5,1\n1,30,5.5,1\n2,0,0.5,0".into(),
        "h,min,T_out,occupied\n0,0,-2.5,0\n0,30,4,0\n1,0,10.5,1\n1,30,5.5,1\n2,0,0.5,0".into(),
        "Date,Hours,T_out,occupied\n2024-01-31,23,-2.5,0\n2024-02-01,0,10.5,1\n2024-02-01,1,0.5,0".into(),
        "Weekday,Hour,T_out,occupied\nSun,0,-2.5,0\nSun,1,10.5,1\nSun,2,0.5,0\nMon,0,0.5,0".into(),
        "Day,Time,T_out,occupied\nMonday,0:00,-2.5,0\nMonday,1:00,10.5,1\nMonday,2:00,0.5,0".into(),
        "Date,Time,AM/PM,T_out,occupied\n2024-01-31,11:00,AM,-2.5,0\n2024-01-31,12:00,PM,10.5,1\n2024-01-31,1:00,PM,0.5,0".into(),
        "time (mm:ss),T_out,occupied\n00:00,-2.5,0\n60:00,10.5,1\n120:00,0.5,0".into(),
        "time,T_out,occupied\n00:00.0,-2.5,0\n60:00.0,10.5,1\n120:00.0,0.5,0".into(),
        "time [d:hh:mm],T_out,occupied\n0:00:00,-2.5,0\n0:01:00,10.5,1\n0:02:00,0.5,0".into(),
        "Date/Time,T_out [C](Hourly),occupied [](Hourly) \n 01/01  23:00:00,-2.5,0\n 01/01  24:00:00,10.5,1\n 01/02  01:00:00,0.5,0".into(),
        "\"\",\"t\",\"T_out\",\"occupied\"\n\"7\",0,-2.5,FALSE\n\"9\",3600,10.5,TRUE\n\"12\",7200,0.5,FALSE".into(),
        "\"time\",\"T_out\",\"occupied\"\n\"1\",0,-2.5,FALSE\n\"2\",3600,10.5,TRUE\n\"3\",7200,0.5,FALSE".into(),
        "\"time\" \"T_out\" \"occupied\"\n\"a\" 0 -2.5 FALSE\n\"b\" 3600 10.5 TRUE\n\"c\" 7200 0.5 FALSE".into(),
        "#1\ndouble tab1(3,3) # a remark\n# time T_out occupied\n  0  -2.5  0\n3600,10.5,1\n7200\t0.5\n0\n".into(),
        format!("{CLEAN}Totals,8.5,1\n"),
        "time,T_out,occupied\n0,27.5 °F,0\n3600,50.9 °F,1\n7200,32.9 °F,0".into(),
        "Zeit;T_out;occupied\n01.02.2024 23:00;-2,5;0\n01.02.2024 24:00;10,5;1\n02.02.2024 01:00;0,5;0".into(),
    ];
    let wide = |order: fn(u16) -> [u8; 2]| format!("\u{feff}{CLEAN}").encode_utf16().flat_map(order).collect();
    let legacy = CLEAN.replace("T_out", "T_out (°C)").chars().map(|character| character as u8).collect();
    let files =
        texts.into_iter().map(String::into_bytes).chain([wide(u16::to_le_bytes), wide(u16::to_be_bytes), legacy]);
    for file in files {
        let (output, text) = (run(MODEL, &file, ""), String::from_utf8_lossy(&file));
        assert_eq!(output.stderr, "", "{text}");
        assert_close(&output.table().column("T_out"), &T_OUT, 1e-12);
        assert_eq!(output.table().column("occupied"), [0.0, 0.0, 1.0, 1.0, 0.0], "{text}");
    }
}

#[test]
fn a_faulty_or_doubtful_file_is_refused_with_the_cause() {
    let cases: &[(&str, &[&str])] = &[
        ("time,T_out\n0,1\n\n\n60,warm\n", &["`warm` in line 5", "T_out"]),
        ("time,T_out\r\n0,1\r\n\r\n60,NaN\r\n", &["`NaN` in line 4"]),
        ("time,T_out\nnoon,1\n60,2\n", &["`noon` in line 2"]),
        ("time,T_out\n0,1\n60,2\n30,3\n", &["backwards", "`30` in line 4"]),
        ("Woche,Schicht,T_out\n0,1,1\n0,2,2\n0,3,3\n", &["three rows from `0` in line 2 to line 4", "`Woche`"]),
        ("Date,Hour,T_out\n2024-01-01,0,1\n2024-01-01,100,2\n", &["`100` in line 3", "out of range"]),
        ("Date,Time,T_out\n2024-01-01,600,1\n2024-01-05,1200,2\n", &["dates span 4 days", "only 600 s"]),
        ("Month,Day,T_out\n2,28,1\n2,30,2\n", &["`30` in line 3", "not a day"]),
        ("time,T_out\n1700000000,1\n1700003600,2\n", &["wholly outside the run", "Unix time"]),
        ("Year,T_out\n2020,1\n2021,2\n", &["wholly outside the run", "`2020` under `Year`"]),
        ("time,T_out\n0,1 K\n60,2\n", &["`2` in line 3", "not in `K`"]),
        ("#1\ndouble T_out(3,2)\n0 1\n60 2\n", &["declared with 3 rows, and has 2"]),
        ("time,T_out\n0,1\n,2\n", &["line 3", "empty"]),
        ("time,T_out\n0,1\n60,2,5\n", &["`60,2,5` in line 3"]),
        ("time,T_out,note\n0,1,\"a\n60,2,b\n", &["quote in line 2"]),
        ("time,occupied\n0,2\n", &["`2` in line 2", "bool"]),
        ("time\tT_out\n0\t1,234\n", &["`1,234` in line 2", "thousands"]),
        ("time,T_out\n01/02/2024,1\n01/03/2024,2\n", &["`01/03/2024` in line 3", "month"]),
        ("time,T_out\n24/01/05,1\n24/01/06,2\n", &["`24/01/05` in line 2", "year may come first"]),
        ("time,T_out\n24.01.05,1\n24.01.06,2\n", &["`24.01.05` in line 2", "year may come first"]),
        ("date,T_out\n45292,1\n45293,2\n", &["`45292` in line 2", "not a date", "`date (d)`"]),
        ("time,T_out [kW]\n0,1\n", &["`kW` does not convert to `degC`"]),
        ("time [m],T_out\n0,1\n", &["`m` is not a unit of time"]),
        ("day_hour,T_out\n0,1\n", &["`day_hour`", "two units of time"]),
        ("time,T_out,T_out\n0,1,2\n", &["columns 2", "and 3"]),
        ("T_out,occupied\n5,1\n", &["no column `time`"]),
        ("time,T_uot\n0,1\n", &["drives no input", "T_out=data.csv:T_uot"]),
        ("time,T_out\n0,\n", &["no value in any row"]),
        ("0,1\n60,2\n", &["no header"]),
        ("time,T_out\n", &["no rows"]),
        ("", &["empty"]),
    ];
    for (text, words) in cases {
        assert_says(&run(MODEL, text, ""), 1, words);
    }
}

#[test]
fn a_unit_that_is_not_known_leaves_the_row_of_units_one() {
    let folder = Folder::with_model(MODEL);
    let run = |text: &str| {
        folder.write("data.csv", text);
        folder.cdl("run model.cdl --inputs T_out=data.csv")
    };
    for header in ["time,u\nmin,Celsius", "Zeit,u\nmin,Celsius", "time,u\n[min],warmth", "u,time\nwarmth,min"] {
        assert_says(&run(&format!("{header}\n0,7\n")), 1, &["in the heading `u ["]);
    }
    assert_says(&run("date,u\nyyyy-mm-dd,warmth\n2024-01-31,7\n"), 1, &["in the heading `u ["]);
    for text in ["u,time\nK,h\n273.15,0\n277.15,2\n", "Station,Berlin\nhours,u\n0,0\n2,4\n"] {
        assert_close(&run(text).table().column("T_out"), &[0.0, 1.0, 2.0, 3.0, 4.0], 1e-9);
    }
}

#[test]
fn a_heading_gives_its_unit_in_any_usual_way() {
    let folder = Folder::with_model(MODEL);
    let first = |heading: &str, request: &str| {
        folder.write("data.csv", format!("time;{heading}\n0;50\n7200;50\n"));
        let output = folder.cdl(&format!("run model.cdl --inputs {request}"));
        (output.table().column("T_out")[0], output.stderr)
    };
    for unit in
        [" / °F", "/°F", " °F", " in °F", " in degF", ", °F", "_degF", "/degF", " (deg F)", " {degF}", " (F) north"]
    {
        assert_eq!(first(&format!("T_out{unit}"), "data.csv"), (10.0, String::new()), "{unit}");
        assert_eq!(first(&format!("air{unit}"), "T_out=data.csv"), (10.0, String::new()), "{unit}");
    }
    // It may be the floor's.
    let (value, warning) = first("T_F", "T_out=data.csv");
    assert!(value == 50.0 && warning.contains("head them `T (F)`"), "{warning}");
    assert_eq!(first("q/A", "T_out=data.csv"), (50.0, String::new()));
}

#[test]
fn parts_of_a_date_beside_a_whole_time_are_values() {
    let model =
        "system s (day = 0, hour = 0, min = 0, max = 0) is report day, hour, min, max; simulate to 60 every 60; end s.";
    assert_eq!(run(model, "time,day,hour\n0,5,7\n60,4,6\n", "").table().rows[1], [60.0, 4.0, 6.0, 0.0, 0.0]);
    assert_eq!(
        run(&model.replace("hour", "other"), "hour,min,max\n0,5,7\n1,65,67\n", "").table().rows[1],
        [60.0, 0.0, 0.0, 6.0, 8.0]
    );
}

#[test]
fn a_cell_may_be_a_percentage() {
    let model = r#"system s (share, rh unit "%", x unit "1") is report share, rh, x; simulate to 1 every 1; end s."#;
    let output = run(model, "time;share;rh;x\n0;45%;45 %;0\n1;7,5%;7,5 %;7,5%\n", "");
    assert_eq!(output.stderr, "");
    assert_eq!(output.table().rows, [[0.0, 0.45, 45.0, 0.0], [1.0, 0.075, 7.5, 0.075]]);
    assert_says(&run(model, "time,share,rh,x\n0,45%,1,1\n1,0.5,1,1\n", ""), 1, &["`0.5` in line 3", "not in `%`"]);
}

#[test]
fn the_wind_turns_the_short_way_with_no_event() {
    let folder = Folder::with_model(r#"system s (angle unit "deg") is report angle; simulate to 4 every 1; end s."#);
    let radians = format!("time,wind direction (rad)\n0,{}\n4,{}\n", 350_f64.to_radians(), 30_f64.to_radians());
    for text in ["time,Wdir\n0,350\n2,\n4,30\n", &radians] {
        folder.write("data.csv", text);
        let angles = folder.cdl("run model.cdl --inputs angle=data.csv --events events.csv").table().column("angle");
        assert_close(&angles[2..], &[10.0, 20.0, 30.0], 1e-9);
        assert_eq!(folder.read("events.csv"), "time,what\n");
    }
}

#[test]
fn a_column_of_a_modelica_table_goes_by_its_number() {
    let folder = Folder::with_model(
        r#"system s (a, b) is unknown c = table("t.txt", "second.3", 0.5); report a, b, c; simulate to 1 every 1; end s."#,
    );
    folder.write("t.txt", "#1\ndouble first(2,2)\n0 1\n1 2\n\nfloat second(2,3)\n0 10 30\n2 20 50\n");
    let table = folder.cdl("run model.cdl --inputs a=t.txt:first --inputs b=t.txt:second.2").table();
    assert_eq!(table.rows, [[0.0, 1.0, 10.0, 35.0], [1.0, 2.0, 15.0, 35.0]]);
    assert_says(&folder.cdl("run model.cdl --inputs t.txt"), 1, &["`first` and `second`"]);
}

#[test]
fn serial_dates_are_told_from_seconds() {
    let serial = "time,T_out\n45292,0\n45292.0625,3\n45292.125,6\n";
    assert_says(
        &run(MODEL, serial, ""),
        1,
        &["spreadsheet's dates", "`time (d)`", "`--from 45292d`", "wholly outside"],
    );
    let mended = run(MODEL, serial.replace("time", "time (d)"), "--from 45292d --to 45292.125d --every 1h");
    assert_eq!(mended.stderr, "");
    assert_close(&mended.table().column("T_out"), &[0.0, 2.0, 4.0, 6.0], 1e-6);
    let seconds =
        [&serial.replace("time", "time (s)"), "time,T_out\n36000,0\n36060,1", "time,T_out\n10:00:00,0\n10:00:01,1"];
    assert!(seconds.iter().all(|text| !run(MODEL, text, "--to 1d").succeeded().stderr.contains("spreadsheet")));
}

#[test]
fn gaps_are_bridged_and_ends_held_with_warnings() {
    let gaps = run(MODEL, "time,T_out,occupied\n0,0,1\n1800,,\n7200,8,0\n", "");
    assert_says(&gaps, 0, &["`T_out` has no value in line 3", "`occupied` has no value in line 3"]);
    assert_close(&gaps.table().column("T_out"), &[0.0, 2.0, 4.0, 6.0, 8.0], 1e-12);
    assert_eq!(gaps.table().column("occupied"), [1.0, 1.0, 1.0, 1.0, 0.0]);

    let short = run(MODEL, "time,T_out,remark\n1800,1,a\n5400,3,b\n", "");
    assert_says(&short, 0, &["begins at time 1800", "ends at time 5400", "`remark` of `data.csv` drives no input"]);
    assert_eq!(short.stderr.matches("warning").count(), 3);
    assert_close(&short.table().column("T_out"), &[1.0, 1.0, 2.0, 3.0, 3.0], 1e-12);
}

#[test]
fn a_narrow_pulse_is_not_stepped_over_and_only_jumps_are_events() {
    let folder = Folder::with_model(MODEL);
    folder.write("data.csv", "time,T_out\n0,0\n1000,0\n1000.001,1e6\n1000.002,0\n5000,0\n5000,2\n7200,2\n");
    for method in ["bdf", "radau", "rk4 --step 700"] {
        let output =
            folder.cdl(&format!("run model.cdl --inputs data.csv --report sum --events events.csv --method {method}"));
        assert_close(&[output.table().last("sum")], &[1000.0 + 2.0 * 2200.0], 0.05);
        assert_eq!(folder.read("events.csv"), "time,what\n5000,T_out jumps to 2\n");
    }
}

#[test]
fn defaults_bindings_inits_and_derivatives_follow_a_driven_input() {
    let model = "gain = simple class (u, y) is y = 3*u end;
        system s (T_out guess 7, twice = 2*T_out, n: int = 0) is
          input is_warm: bool = T_out > 1;
          declare g gain(u = T_out + 1);
          unknown x init 1/(1 + twice), slope = der(T_out), y = g.y, z = n == 2 && is_warm ? twice : -1;
          eqn der(x) = 0 end eqn;
          simulate from 1 to 4 every 1.5;
        end s.";
    let data = "time,T_out,n\n0,-1,1\n2,1,2\n5,7,3\n";
    let output = run(model, data, "");
    assert_eq!(output.stderr, "");
    assert_eq!(output.table().headings, ["time", "x", "slope", "y", "z"]);
    assert_close(
        &output.table().rows.concat(),
        &[1.0, 1.0, 1.0, 3.0, -1.0, 2.5, 1.0, 2.0, 9.0, 4.0, 4.0, 1.0, 2.0, 18.0, 10.0],
        1e-9,
    );
    assert_eq!(run(model, data, "--set twice=3").table().column("z"), [-1.0, 3.0, 3.0]);
    assert_says(&run(model, data, "--set T_out=3"), 2, &["cannot set `T_out`: `data.csv` drives it"]);
    assert_says(&run(model, data, "--free T_out --fix y=1"), 2, &["cannot free `T_out`: `data.csv` drives it"]);
    assert_says(&run(&model.replace("> 1", "== 1"), data, ""), 1, &["real-equality"]);
}

#[test]
fn an_earlier_copy_of_a_simulation_meets_the_same_rows_again() {
    let (files, mut settings) = ([("data.csv", CLEAN)], Settings::default());
    settings.inputs.push("data.csv".into());
    let checked = check(&Project::load("model.cdl".as_ref(), MODEL, &files), &settings, &files);
    let mut simulation = Simulation::new(checked.model().unwrap().clone(), &Options::default()).unwrap();
    simulation.run_to(1800.0).unwrap();
    for mut copy in [simulation.clone(), simulation] {
        assert_eq!(copy.value("occupied").unwrap(), 0.0);
        assert!(copy.set("T_out", 0.0).unwrap_err().to_string().contains("`data.csv` drives it"));
        copy.run_to(7200.0).unwrap();
        assert_close(&[copy.value("sum").unwrap()], &[3600.0 * (4.0 + 5.5)], 0.1);
    }
}

#[test]
fn a_fixed_state_follows_a_file() {
    let model = "system s (q = 0) is unknown T init 0; eqn 10*der(T) = q - T end eqn; simulate to 2 every 1; end s.";
    let output = run(model, "time,T\n0,1\n4,9\n", "--fix T=0 --free q --report q");
    assert_close(&output.table().column("q"), &[21.0, 23.0, 25.0], 1e-9);
}

#[test]
fn a_mapping_comes_before_a_name_and_two_files_may_not_compete() {
    let folder = Folder::with_model(MODEL);
    folder.write("a=b.csv", CLEAN);
    folder.write("log.csv", "time [h],Site:Air [K],other\n0,273.15,0\n2,281.15,0\n");
    folder.write("again.csv", CLEAN);
    let output = folder.cdl("run model.cdl --inputs a=b.csv --inputs T_out=log.csv:site:air");
    assert_close(&output.table().column("T_out"), &[0.0, 2.0, 4.0, 6.0, 8.0], 1e-12);
    assert_says(
        &folder.cdl("run model.cdl --inputs a=b.csv --inputs again.csv"),
        1,
        &["both `a=b.csv` and `again.csv`"],
    );
    assert_says(&folder.cdl("run model.cdl --inputs T_out=log.csv:air"), 2, &["no column `air`", "`other`"]);
    assert_says(&folder.cdl("run model.cdl --inputs sum=log.csv:other"), 2, &["`sum`", "not an input"]);
    assert_says(&folder.cdl("run model.cdl --inputs T_out=none.csv:x"), 2, &["`none.csv`", "no such file"]);
    assert_says(&folder.cdl("run model.cdl --inputs again.csv -o again.csv"), 2, &["overwritten"]);
}

#[test]
fn a_table_is_read_as_inputs_are() {
    let folder = Folder::with_model(
        r#"system s is unknown p = table("fan.csv", "pressure", time); simulate to 120 every 30; end s."#,
    );
    folder.write("fan.csv", "Fan 3\r\nTime [min];Pressure (Pa)\r\n0;0,5\r\n1;\r\n2;4,5\r\n");
    let output = folder.cdl("run model.cdl");
    assert_says(&output, 0, &["no value in line 4"]);
    assert_close(&output.table().column("p"), &[0.5, 1.5, 2.5, 3.5, 4.5], 1e-12);
    folder.write("fan.csv", "flow,pressure\n1,0\n1,2\n");
    assert_says(&folder.cdl("check model.cdl"), 1, &["`1` in line 3", "ascend"]);
}

#[test]
fn the_examples_of_the_manual_work() {
    let page = include_str!("../docs/data.md");
    let block = |language: &str| page.split_once(&format!("```{language}\n")).unwrap().1.split_once("```").unwrap().0;
    let folder = Folder::with_model("");
    folder.write("wall.cdl", block("cdl"));
    folder.write("outside.csv", block("csv"));
    let losses: Vec<f64> = block("sh").lines().flat_map(|line| folder.cdl(&line[4..]).table().column("loss")).collect();
    assert_close(&losses, &[0.0, 0.0, 500.0, 500.0, 750.0, 1000.0, 750.0, 500.0, 500.0, 750.0], 1e-9);
}
