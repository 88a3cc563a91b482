//! Weather as the services of NREL and of the European Commission export it: a sheet, with the site above it.

use super::intervals::Stamps;
use super::quantities::{Kind, QUANTITIES, Quantity, Rule};
use super::{Fact, Field, Site, Weather};
use crate::algebra::Number;
use crate::calendar::{Date, HOUR};
use crate::data::axis::{Axis, Times};
use crate::data::grid::Grid;
use crate::data::heading::loosely;
use crate::data::sheet::Sheet;

/// The header lies within this many rows.
const OPENING_ROWS: usize = 60;
/// TMY3's code for a value that is missing.
const MISSING: f64 = -9900.0;

#[derive(Clone, Copy)]
enum Format {
    /// Wilcox and Marion, *Users Manual for TMY3 Data Sets*, 2008. A row is stamped at the end of its hour.
    Tmy3,
    /// A row holds the values at its time.
    Nsrdb,
    /// The same in universal time, but radiation is taken a fixed time later.
    Pvgis,
    /// A row is stamped at the start of its hour.
    PvWatts,
}

/// A column's name, the quantity that it holds, its unit, and how many of the quantity's unit that is.
type Known = (&'static str, &'static str, &'static str, f64);

const TMY3: &[Known] = &[
    ("Dry-bulb", "dry_bulb", "degC", 1.0),
    ("Dew-point", "dew_point", "degC", 1.0),
    ("RHum", "relative_humidity", "%", 1.0),
    ("Pressure", "pressure", "mbar", 100.0),
    ("DNI", "direct_normal", "W/m2", 1.0),
    ("DHI", "diffuse_horizontal", "W/m2", 1.0),
    ("GHI", "global_horizontal", "W/m2", 1.0),
    ("ETR", "extraterrestrial_horizontal", "W/m2", 1.0),
    ("ETRN", "extraterrestrial_normal", "W/m2", 1.0),
    ("Wdir", "wind_direction", "deg", 1.0),
    ("Wspd", "wind_speed", "m/s", 1.0),
    ("TotCld", "total_sky_cover", "1", 1.0),
    ("OpqCld", "opaque_sky_cover", "1", 1.0),
];

const NSRDB: &[Known] = &[
    ("Temperature", "dry_bulb", "degC", 1.0),
    ("Dew Point", "dew_point", "degC", 1.0),
    ("Relative Humidity", "relative_humidity", "%", 1.0),
    ("Pressure", "pressure", "mbar", 100.0),
    ("DNI", "direct_normal", "W/m2", 1.0),
    ("DHI", "diffuse_horizontal", "W/m2", 1.0),
    ("GHI", "global_horizontal", "W/m2", 1.0),
    ("Wind Direction", "wind_direction", "deg", 1.0),
    ("Wind Speed", "wind_speed", "m/s", 1.0),
];

const PVGIS: &[Known] = &[
    ("T2m", "dry_bulb", "degC", 1.0),
    ("RH", "relative_humidity", "%", 1.0),
    ("SP", "pressure", "Pa", 1.0),
    ("Gb(n)", "direct_normal", "W/m2", 1.0),
    ("Gd(h)", "diffuse_horizontal", "W/m2", 1.0),
    ("G(h)", "global_horizontal", "W/m2", 1.0),
    ("IR(h)", "infrared_horizontal", "W/m2", 1.0),
    ("WD10m", "wind_direction", "deg", 1.0),
    ("WS10m", "wind_speed", "m/s", 1.0),
];

const PVWATTS: &[Known] = &[
    ("Ambient Temperature", "dry_bulb", "degC", 1.0),
    ("Beam Irradiance", "direct_normal", "W/m2", 1.0),
    ("Diffuse Irradiance", "diffuse_horizontal", "W/m2", 1.0),
    ("Wind Speed", "wind_speed", "m/s", 1.0),
];

/// The rows down to a header.
struct Opening<'g> {
    grid: &'g Grid,
    header: usize,
}

/// `None` if the text is none of these.
pub(super) fn read(text: &str) -> Option<Result<Weather, String>> {
    b",;\t".iter().find_map(|&separator| {
        let grid = Grid::split(text, separator, 1, OPENING_ROWS).ok()?;
        let (opening, format) = (1..grid.len())
            .map(|header| Opening { grid: &grid, header })
            .find_map(|opening| opening.format().map(|format| (opening, format)))?;
        Some(Sheet::above_notes(text, separator, opening.header).and_then(|sheet| of_sheet(sheet, &opening, format)))
    })
}

fn of_sheet(sheet: Sheet, opening: &Opening, format: Format) -> Result<Weather, String> {
    let Axis { columns: of_time, times: Times::Dated(dates) } = Axis::of_time(&sheet)? else {
        return Err(sheet.fault(sheet.rows().start, 0, "is not a date"));
    };
    let step = usual_step(&dates.elapsed());
    let (dates, year) = dates.by_year();
    let mut stamps =
        Stamps::new(dates.into_iter().map(|date| Date { zone: None, ..date }).zip(sheet.rows()).collect(), step, year);
    match (format, opening.number_after("Irradiance Time Offset")) {
        (Format::Tmy3, _) => {}
        (Format::Nsrdb, _) => stamps.has_means = false,
        // The value of an instant stands for the hour around it, so that every hour has the file's energy.
        (Format::Pvgis, offset) => stamps.lead = (offset.unwrap_or(0.0).clamp(-1.0, 1.0) * HOUR + step / 2.0).round(),
        (Format::PvWatts, _) => stamps.lead = step,
    }
    let mut fields = Vec::new();
    for (column, heading) in sheet.headings().iter().enumerate().filter(|(column, _)| !of_time.contains(column)) {
        let is_named = |&&(name, ..): &&Known| heading.readings().any(|(own, _)| loosely(own) == loosely(name));
        let known = format.columns().iter().find(is_named).and_then(|&(_, name, unit, scale)| {
            Some((QUANTITIES.iter().find(|quantity| quantity.name == name)?, unit, scale))
        });
        fields.extend(known.map(|(quantity, _, scale)| quantity.field(column, scale)));
        let mut own = Field::own(column, known);
        if let (Field::Rows { unit, rule, .. }, None) = (&mut own, known) {
            *unit = format.unit_of(heading.text());
            let is_power = unit.or(heading.name_and_unit().1).is_some_and(|unit| unit.starts_with('W') || unit == "lx");
            rule.kind = if is_power { Kind::Mean } else { Kind::Instant };
        }
        fields.push((heading.clone(), own));
    }
    let (grid, notation) = sheet.into_cells();
    Weather::new(fields, opening.site(format), grid, notation, stamps)
}

/// The median of the times between rows.
pub(super) fn usual_step(times: &[f64]) -> f64 {
    let mut steps: Vec<f64> = times.array_windows().map(|[a, b]| b - a).filter(|&step| step > 0.0).collect();
    steps.sort_by(f64::total_cmp);
    steps.get(steps.len().saturating_sub(1) / 2).copied().unwrap_or(HOUR)
}

impl Field {
    /// A column under its own heading and in its own unit, with the quantity that it is known to hold.
    pub(super) fn own(column: usize, known: Option<(&Quantity, &'static str, f64)>) -> Field {
        let (unit, rule) = match known {
            Some((&Quantity { rule: Rule { least, most, kind }, .. }, unit, scale)) => {
                (Some(unit), Rule { least: least / scale, most: most / scale, kind })
            }
            None => (None, Rule { least: MISSING.next_up(), most: f64::MAX, kind: Kind::Instant }),
        };
        Field::Rows { column, scale: 1.0, unit, rule, is_own: true }
    }
}

impl Format {
    fn columns(self) -> &'static [Known] {
        match self {
            Format::Tmy3 => TMY3,
            Format::Nsrdb => NSRDB,
            Format::Pvgis => PVGIS,
            Format::PvWatts => PVWATTS,
        }
    }

    /// That of another column, whose heading does not give it.
    fn unit_of(self, heading: &str) -> Option<&'static str> {
        match (self, heading) {
            (Format::Nsrdb, "Clearsky DHI" | "Clearsky DNI" | "Clearsky GHI") => Some("W/m2"),
            (Format::Nsrdb, "Solar Zenith Angle") | (Format::Pvgis, "H_sun") => Some("deg"),
            (Format::Nsrdb, "Precipitable Water") => Some("cm"),
            (Format::Pvgis, "G(i)" | "Gb(i)" | "Gd(i)" | "Gr(i)") => Some("W/m2"),
            (Format::Pvgis, "P") => Some("W"),
            _ => None,
        }
    }
}

impl Opening<'_> {
    fn format(&self) -> Option<Format> {
        let (grid, header) = (self.grid, self.header);
        let begins = |names: &[&str]| names.iter().zip(0..).all(|(name, at)| starts_with(grid.cell(header, at), name));
        match () {
            _ if begins(&["Date (MM/DD/YYYY)", "Time (HH:MM)"])
                && grid.filled(header - 1).count() >= 7
                && self.has_station() =>
            {
                Some(Format::Tmy3)
            }
            _ if begins(&["Year", "Month", "Day", "Hour"]) && self.under("Latitude").is_some() => Some(Format::Nsrdb),
            _ if begins(&["time"])
                && grid.filled(header).count() > 1
                && self.after("Latitude (decimal degrees)").is_some() =>
            {
                Some(Format::Pvgis)
            }
            _ if begins(&["Month", "Day", "Hour"])
                && (0..header).any(|row| starts_with(grid.cell(row, 0), "PVWatts")) =>
            {
                Some(Format::PvWatts)
            }
            _ => None,
        }
    }

    /// Whether the row above the header begins with the number of a station.
    fn has_station(&self) -> bool {
        self.grid.cell(self.header - 1, 0).parse::<u32>().is_ok()
    }

    fn site(&self, format: Format) -> Site {
        let fact = |position, found: Option<(&str, u32)>| {
            found.map_or(Fact::Missing, |(cell, line)| Fact::read(position, cell, line))
        };
        match format {
            Format::Tmy3 => {
                let (cells, line) =
                    (Vec::from_iter(self.grid.filled(self.header - 1)), self.grid.line(self.header - 1));
                [(0, 3), (1, 2), (2, 4), (3, 1)]
                    .map(|(position, back)| Fact::read(position, cells[cells.len() - back], line))
            }
            Format::Nsrdb => [(0, "Latitude"), (1, "Longitude"), (2, "Time Zone"), (3, "Elevation")]
                .map(|(at, name)| fact(at, self.under(name))),
            Format::Pvgis => {
                [fact(0, self.after("Lat")), fact(1, self.after("Long")), Fact::Given(0.0), fact(3, self.after("Elev"))]
            }
            Format::PvWatts => {
                let signed = |position, name, negative| match fact(position, self.after(name)) {
                    Fact::Given(value) if self.after(negative).is_some() => Fact::Given(-value),
                    other => other,
                };
                let longitude = signed(1, "Long", "Long (deg W)");
                let zone = if let Fact::Given(east) = longitude { zone_at(east) } else { Fact::Missing };
                [signed(0, "Lat", "Lat (deg S)"), longitude, zone, fact(3, self.after("Elev"))]
            }
        }
    }

    /// The cell under a name two rows above the header, and its line.
    fn under(&self, name: &str) -> Option<(&str, u32)> {
        let column = self.grid.cells(self.header.checked_sub(2)?).position(|cell| cell.eq_ignore_ascii_case(name))?;
        Some((self.grid.cell(self.header - 1, column), self.grid.line(self.header - 1)))
    }

    /// What follows a label above the header, after a colon or in the next cell, and its line.
    fn after(&self, label: &str) -> Option<(&str, u32)> {
        let row = (0..self.header).find(|&row| starts_with(self.grid.cell(row, 0), label))?;
        let own = self.grid.cell(row, 0).split_once(':').map(|(_, rest)| rest.trim()).filter(|rest| !rest.is_empty());
        Some((own.unwrap_or(self.grid.cell(row, 1)), self.grid.line(row)))
    }

    fn number_after(&self, label: &str) -> Option<f64> {
        self.after(label)?.0.replace(',', ".").parse().ok().filter(|number: &f64| number.is_finite())
    }
}

/// PVWatts does not give its time zone, and without one the sun would be hours out.
fn zone_at(longitude: f64) -> Fact {
    let hours = (longitude / 15.0).round() + 0.0;
    let how =
        format!("there is no time zone, so `time_zone` is {} h by the longitude; `--set` gives another", Number(hours));
    Fact::Guessed(hours, how)
}

fn starts_with(cell: &str, start: &str) -> bool {
    cell.get(..start.len()).is_some_and(|own| own.eq_ignore_ascii_case(start))
}
