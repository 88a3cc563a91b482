//! EnergyPlus weather files, and the tables that Modelica's building libraries make of them.

use super::intervals::Stamps;
use super::quantities::QUANTITIES;
use super::{Fact, Field, Site, Weather, exports};
use crate::calendar::{Calendar, DAY, Date, HOUR, NOMINAL_YEAR};
use crate::data::axis::Axis;
use crate::data::dated::count_years;
use crate::data::grid::Grid;
use crate::data::modelica;
use crate::data::numbers::Notation;
use crate::data::sheet::Sheet;
use crate::wording::one_line;

/// The header has eight lines, and people add a few.
const LONGEST_HEADER: usize = 50;
/// The cells of `LOCATION` before the latitude, and the columns of an EPW file that Modelica's has one time for.
const BEFORE_LATITUDE: usize = 6;
const DATE_COLUMNS: usize = 6;

/// The lines above the rows.
struct Header<'t> {
    lines: &'t [&'t str],
    separator: char,
}

/// `None` if the text is of neither kind.
pub(super) fn read(text: &str) -> Option<Result<Weather, String>> {
    let lines: Vec<&str> = text.split_inclusive('\n').take(LONGEST_HEADER).collect();
    if modelica::is_table_text(text) {
        let header = Header { lines: &lines, separator: ',' };
        let is_weather = lines.iter().any(|line| is_record(line, "#LOCATION"));
        return is_weather.then(|| of_modelica(header.site("#LOCATION"), Sheet::of_text(text, None)?));
    }
    let end = lines.iter().position(|line| is_record(line, "DATA PERIODS"));
    let location = lines.iter().position(|line| is_record(line, "LOCATION"))?;
    let Some(end) = end.filter(|&end| end > location) else {
        let is_cut_off = lines.iter().any(|line| is_record(line, "DESIGN CONDITIONS"));
        return is_cut_off.then(|| Err("its header has no line `DATA PERIODS`".into()));
    };
    let separator = lines[location].chars().find(|character| matches!(character, ',' | ';' | '\t'))?;
    let header = Header { lines: &lines[..=end], separator };
    Some(under(&header, &text[header.lines.iter().map(|line| line.len()).sum()..]))
}

fn under(header: &Header, body: &str) -> Result<Weather, String> {
    let grid = Grid::split(body, header.separator as u8, header.lines.len() as u32 + 1, usize::MAX)?;
    let (line, periods) = header.record("DATA PERIODS");
    let per_hour = periods.get(2).and_then(|count| count.parse::<u32>().ok()).filter(|count| (1..=60).contains(count));
    let per_hour = per_hour.ok_or_else(|| format!("line {line} does not give the rows in an hour, from 1 to 60"))?;
    let mut stamps = stamps(&grid, per_hour)?;
    // A file that begins after February cannot show that its year is a leap year.
    let observes_leap_year = header.record("HOLIDAYS").1.get(1).is_some_and(|answer| answer.starts_with(['Y', 'y']));
    stamps.leap_year = stamps.leap_year.or((observes_leap_year && stamps.dates[0].0.month > 2).then_some(0));
    let fields = QUANTITIES.iter().map(|quantity| quantity.field(quantity.epw_column, 1.0)).collect();
    let notation = Notation::of((0..grid.len()).flat_map(|row| grid.cells(row)), header.separator as u8);
    Weather::new(fields, header.site("LOCATION"), grid, notation, stamps)
}

/// The column of years only labels the dates, since a typical year is pieced together from several.
fn stamps(grid: &Grid, per_hour: u32) -> Result<Stamps, String> {
    let (mut dates, mut last, mut part) = (Vec::new(), None, 0);
    for row in 0..grid.len() {
        let fault = |predicate: &str| {
            let date = one_line(&grid.cells(row).take(5).collect::<Vec<_>>().join(","));
            format!("`{date}` in line {} {predicate}", grid.line(row))
        };
        let [month, day, hour] = [1, 2, 3].map(|column| grid.cell(row, column).parse::<u32>().unwrap_or(0));
        let date = Date::new(None, month, day).filter(|_| (1..=24).contains(&hour));
        let date = date.ok_or_else(|| fault("is not a year, a month, a day and an hour from 1 to 24"))?;
        // Writers disagree on what the column of minutes holds, so the rows of an hour are counted.
        part = if last.replace([month, day, hour]) == Some([month, day, hour]) { part + 1 } else { 1 };
        if part > per_hour {
            return Err(fault("repeats an hour more often than `DATA PERIODS` says"));
        }
        dates.push(Date { seconds: f64::from(hour - 1) * HOUR + f64::from(part) * HOUR / f64::from(per_hour), ..date });
    }
    if dates.is_empty() {
        return Err("it has no rows under its header".into());
    }
    count_years(&mut dates);
    let first_year = |row: usize| Some(i32::from(grid.cell(row, 0).parse::<i16>().ok()?) - dates[row].year?);
    let year = first_year(0).filter(|&year| year > 1000 && (0..dates.len()).all(|row| first_year(row) == Some(year)));
    Ok(Stamps::new(dates.into_iter().zip(0..).collect(), HOUR / f64::from(per_hour), year))
}

/// Its columns are those of an EPW file, after one of seconds since the start of the year.
fn of_modelica(mut site: Site, sheet: Sheet) -> Result<Weather, String> {
    let (times, mut rows) = (Axis::of_time(&sheet)?.elapsed(), sheet.rows());
    let (step, span) = (exports::usual_step(&times), times[times.len() - 1] - times[0]);
    let is_leap = span == 366.0 * DAY || span + step == 366.0 * DAY;
    let calendar = if is_leap { Calendar::of_year(NOMINAL_YEAR - 1) } else { Calendar::default() };
    // A year that has a row at both of its ends has the first only to start from.
    let skipped = usize::from(span == 365.0 * DAY || span == 366.0 * DAY);
    rows.start += skipped;
    let date = |&time: &f64| {
        let date = calendar.date_at(time);
        Date { year: date.year.map(|year| year - calendar.year), ..date }
    };
    let stamps = Stamps::new(times[skipped..].iter().map(date).zip(rows).collect(), step, None);
    let mut fields = Vec::new();
    for (column, heading) in sheet.headings().iter().enumerate().skip(1) {
        let quantity = QUANTITIES.iter().find(|quantity| quantity.epw_column + 1 == column + DATE_COLUMNS);
        fields.extend(quantity.map(|quantity| quantity.field(column, 1.0)));
        fields.push((heading.clone(), Field::own(column, quantity.map(|quantity| (quantity, quantity.unit, 1.0)))));
    }
    // The converter does not read the elevation, and people leave a word in its place.
    if let Fact::Faulty(_) = site[3] {
        site[3] = Fact::Missing;
    }
    let (grid, notation) = sheet.into_cells();
    Weather::new(fields, site, grid, notation, stamps)
}

impl Header<'_> {
    /// The line and the cells of the record that begins with this word.
    fn record(&self, word: &str) -> (u32, Vec<String>) {
        let cell = |cell: &str| cell.trim().trim_matches('"').to_owned();
        let found = self.lines.iter().zip(1..).find(|(line, _)| is_record(line, word));
        found.map(|(line, number)| (number, line.split(self.separator).map(cell).collect())).unwrap_or_default()
    }

    /// Commas in the name of the place move the four numbers along, and fields may follow them.
    fn site(&self, word: &str) -> Site {
        let (line, mut cells) = self.record(word);
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        let at = |start: usize| {
            [0, 1, 2, 3].map(|at| Fact::read(at, cells.get(start + at).map_or("", String::as_str), line))
        };
        if cells.len() <= BEFORE_LATITUDE + 4 {
            return at(BEFORE_LATITUDE);
        }
        let is_station_number = |cell: &str| cell.len() >= 5 && cell.bytes().all(|byte| byte.is_ascii_digit());
        let numbers = |start: usize| match at(start) {
            [Fact::Given(_), Fact::Given(east), Fact::Given(zone), Fact::Given(_)]
                if !is_station_number(&cells[start]) =>
            {
                Some((east, zone))
            }
            _ => None,
        };
        let mut starts: Vec<usize> =
            (BEFORE_LATITUDE..=cells.len() - 4).filter(|&start| numbers(start).is_some()).collect();
        if starts.len() > 1 {
            // No country's clocks are further than this from the sun.
            let suits = |(east, zone): (f64, f64)| ((zone - east / 15.0 + 12.0).rem_euclid(24.0) - 12.0).abs() <= 3.5;
            starts.retain(|&start| numbers(start).is_some_and(suits));
        }
        match starts[..] {
            [only] => at(only),
            _ => [(); 4].map(|()| {
                let count = cells.len();
                Fact::Faulty(format!(
                    "line {line} has {count} fields, not 10, and it is not clear which of them give the site"
                ))
            }),
        }
    }
}

fn is_record(line: &str, word: &str) -> bool {
    let line = line.trim_start_matches([' ', '"', '\u{feff}']);
    line.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
}
