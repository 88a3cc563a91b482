//! Weather as the services export it. The samples are made up, in the layouts of the real files.

use crate::support::{Folder, Output, assert_close, assert_says};

const MODEL: &str = r#"system s (dry_bulb unit "K", direct_normal, wind_speed, pressure = -1, latitude, longitude, time_zone,
    elevation = -1, own unit "degF" = 0) is
  report dry_bulb, direct_normal, wind_speed, pressure, latitude, longitude, time_zone, elevation;
end s."#;

const TMY3: &str = "\
700001,\"NOWHERE, FIELD\",XX,-5.0,36.5,-80.25,270
Date (MM/DD/YYYY),Time (HH:MM),DNI (W/m^2),DNI source,Dry-bulb (C),Pressure (mbar),Wspd (m/s),Hvis (m)
01/01/1988,01:00,100,1,10.0,990,2.0,9000
01/01/1988,02:00,-9900,1,20.0,1000,4.0,-9900
";

const NSRDB: &str = "\
Source,Location ID,City,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,Version
NSRDB,1,-,36.5,-80.25,-5,270,-5,4.0.1
Year,Month,Day,Hour,Minute,Temperature,DNI,Pressure,Wind Speed
2023,1,1,1,0,10,100,990,2
2023,1,1,2,0,20,0,1000,4
";

const PVGIS: &str = "\
Latitude (decimal degrees): 36.500
Longitude (decimal degrees): -80.250
Elevation (m): 270.0
Irradiance Time Offset (h): 0.25
month,year
1,2018
time(UTC),T2m,Gb(n),WS10m,SP
20180101:0100,10.0,100.0,2.0,99000.0
20180101:0200,20.0,-0.0,4.0,100000.0

T2m: 2-m air temperature (degree Celsius)
WD10m: 10-m wind direction (0 = N, 90 = E) (degree)
";

const PVWATTS: &str = "\
PVWatts: Hourly PV Performance Data,,,,,
Location:,\"Lat, Lon: 36.5, -80.25\",,,,
Lat (deg N):,36.5,,,,
Long (deg W):,80.25,,,,
Elev (m):,270,,,,
,,,,,
Month,Day,Hour,Beam Irradiance (W/m^2),Ambient Temperature (C),Wind Speed (m/s)
1,1,1,100,10,2
1,1,2,0,20,4
Totals, , ,100,30,6
";

const MODELICA: &str = "\
#1
double tab1(2,17)
#LOCATION,Nowhere,XX,Y,TMY3,700001,36.5,-80.25,-5.0,270
#C1 Time in seconds. Beginning of a year is 0s.
#C2 Dry bulb temperature in Celsius at indicated time
3600\t10\t0\t50\t99000\t0\t0\t0\t0\t100\t0\t0\t0\t0\t0\t180\t2
7200\t20\t0\t50\t100000\t0\t0\t0\t0\t0\t0\t0\t0\t0\t0\t180\t4
";

fn run(file: &str, flags: &str) -> Output {
    let folder = Folder::with_model(MODEL);
    folder.write("site.csv", file);
    folder.cdl(&format!("run model.cdl --inputs site.csv {flags}"))
}

#[test]
fn each_format_gives_the_names_of_an_epw_file() {
    // The sunlight at 0:54, 1:30 and 1:54 shows which hour each takes a row's for.
    for (file, column, pressure, zone, sunlight) in [
        (TMY3, "Dry-bulb", 99_500.0, -5.0, [100.0, 0.0, 0.0]),
        (MODELICA, "2", 99_500.0, -5.0, [100.0, 0.0, 0.0]),
        (NSRDB, "Temperature", 99_500.0, -5.0, [100.0, 50.0, 10.0]),
        (PVGIS, "T2m", 99_500.0, 0.0, [100.0, 100.0, 0.0]),
        (PVWATTS, "'Ambient Temperature'", -1.0, -5.0, [100.0, 100.0, 100.0]),
    ] {
        for file in [file.to_owned(), file.replace('\n', "\r\n")] {
            let table = run(&file, "--at 54min,90min,114min").table();
            assert_close(&table.rows[1][3..], &[3.0, pressure, 36.5, -80.25, zone, 270.0], 1e-9);
            assert_close(&table.column("dry_bulb"), &[283.15, 288.15, 292.15], 1e-9);
            assert_close(&table.column("direct_normal"), &sunlight, 1e-9);
            let own = run(&file, &format!("--inputs own=site.csv:{column} --report own --at 90min"));
            assert_close(&own.table().column("own"), &[59.0], 1e-9);
        }
    }
    assert_says(&run(PVWATTS, "--to 1h"), 0, &["no time zone", "-5 h"]);
    assert_says(&run(&TMY3.replace("20.0", "mild"), "--to 1h"), 1, &["`mild` in line 4"]);
}

#[test]
fn a_typical_year_takes_each_month_from_another() {
    let mut rows = String::new();
    for (month, year, days) in [(1, 1988, 31), (2, 1996, 28), (3, 1980, 1)] {
        for (day, hour) in (1..=days).flat_map(|day| (1..=24).map(move |hour| (day, hour))) {
            rows += &format!("{month:02}/{day:02}/{year},{hour:02}:00,0,1,{month}.{day:02},990,2,0\n");
        }
    }
    let header: String = TMY3.split_inclusive('\n').take(2).collect();
    let table = run(&(header + &rows), "--at 31d,31.5d,59d,59.5d").table();
    assert_close(&table.column("dry_bulb"), &[274.46, 275.16, 275.43, 276.16], 1e-9);
}
