//! The dates of a file's rows.

use super::sheet::Sheet;
use crate::calendar::{Calendar, DAY, Date, NOMINAL_YEAR, Order, is_date, zone_in};

/// At least one.
pub(super) struct Dates {
    /// Each has a year. Where the file gives none, they count from 0.
    list: Vec<Date>,
    has_years: bool,
    /// A sentence on another reading, in which the rows lie as far apart but at other dates.
    pub doubt: Option<String>,
}

impl Dates {
    /// The years are not read if each month has its own, as in a typical year.
    pub fn new(mut list: Vec<Date>) -> Dates {
        if list.iter().any(|date| date.zone.is_some()) {
            list.iter_mut().for_each(|date| _ = date.zone.get_or_insert(0.0));
        }
        let has_years = list.iter().all(|date| date.year.is_some()) && !is_pieced_together(&list);
        if !has_years {
            count_years(&mut list);
        }
        Dates { list, has_years, doubt: None }
    }

    /// Reads the dates of a column in each order of day and month that its heading allows. Those that fit every row must
    /// put the rows equally far apart. `complete` adds the time of day of a row, where other columns hold that.
    pub fn read(
        sheet: &Sheet,
        column: usize,
        complete: &dyn Fn(usize, Date) -> Result<Date, String>,
    ) -> Result<Dates, String> {
        let heading = sheet.headings()[column].text();
        let (stated, zone) = (stated_order(sheet, column), zone_in(heading));
        let in_order = |order| {
            let date = |row| {
                let cell = sheet.cell(row, column);
                let date = Date::read(cell, order).or_else(|| Date::read(&format!("{cell} 0:00"), stated?));
                let date =
                    date.ok_or_else(|| sheet.fault(row, column, "is not a date or a time like those above it"))?;
                complete(row, date).map(|date| Date { zone: date.zone.or(zone), ..date })
            };
            let list = sheet.rows().map(|row| date(row).map_err(|fault| (row, fault)));
            list.collect::<Result<Vec<Date>, _>>().map(Dates::new)
        };
        if let Some(Ok(dates)) = stated.map(in_order) {
            return Ok(dates);
        }
        let (mut fitting, mut furthest): (Option<Dates>, _) = (None, (0, String::new()));
        let ambiguous = |at: usize| {
            let doubt = "is ambiguous: the day or the month may come first; write dates as 2024-01-31";
            sheet.fault(sheet.rows().start + at, column, doubt)
        };
        for order in Order::ALL {
            match (in_order(order), &mut fitting) {
                (Err(fault), _) => furthest = furthest.max(fault),
                (Ok(dates), None) => fitting = Some(dates),
                (Ok(dates), Some(first)) if dates.list == first.list => {}
                (Ok(dates), Some(first)) => {
                    match dates.elapsed().iter().zip(first.elapsed()).position(|(a, b)| *a != b) {
                        Some(at) => return Err(ambiguous(at)),
                        None => first.doubt = Some(ambiguous(0)),
                    }
                }
            }
        }
        let fitting = fitting.ok_or(furthest.1)?;
        // `24/01/05` and `24/01/06` may be a day apart rather than a year. A reading that only spreads the rows further, as
        // it does `13/01/24` and `14/01/24`, raises no doubt.
        let reach = |dates: &Dates| dates.elapsed().iter().fold(0.0, |most, time| time.abs().max(most));
        if in_order(Order::ShortYearFirst).is_ok_and(|other| reach(&other) < reach(&fitting)) {
            let doubt = "is ambiguous: the year may come first or last; write dates as 2024-01-31";
            return Err(sheet.fault(sheet.rows().start, column, doubt));
        }
        Ok(fitting)
    }

    /// Whether a column's first cell is a date.
    pub fn are_in(sheet: &Sheet, column: usize) -> bool {
        let first = sheet.cell(sheet.rows().start, column);
        let stated = stated_order(sheet, column).filter(|_| first.contains('/'));
        is_date(first) || stated.is_some_and(|order| Date::read(&format!("{first} 0:00"), order).is_some())
    }

    /// The dates, with their years counted from 0, and the first year if the file names one.
    pub fn by_year(mut self) -> (Vec<Date>, Option<i32>) {
        let first = self.list[0].year.unwrap_or_default();
        self.list.iter_mut().for_each(|date| date.year = date.year.map(|year| year - first));
        (self.list, self.has_years.then_some(first))
    }

    /// The year that the file begins with, if it names one. A last evening of the year before does not count.
    pub fn year(&self) -> Option<i32> {
        let (calendar, elapsed) = (self.own_calendar(), self.elapsed());
        calendar.date_at(DAY.min(elapsed[elapsed.len() - 1] / 2.0)).year.filter(|_| self.has_years)
    }

    pub fn zone(&self) -> Option<f64> {
        self.list[0].zone
    }

    /// The calendar that starts at the first row.
    pub fn own_calendar(&self) -> Calendar {
        let leap_year = self.list.iter().find(|date| date.is_leap_day()).and_then(|date| date.year);
        let calendar = match (self.list[0].year.filter(|_| self.has_years), leap_year) {
            (Some(year), _) => Calendar::of_year(year),
            (None, Some(passed)) => Calendar::of_year(NOMINAL_YEAR - 1 - passed),
            (None, None) => Calendar::default(),
        };
        let mut calendar = calendar.starting_at(&self.list[0]);
        calendar.is_year_named = self.has_years;
        calendar
    }

    /// The seconds since the first row.
    pub fn elapsed(&self) -> Vec<f64> {
        self.times_on(&self.own_calendar()).map(|time| time.unwrap_or(f64::NAN)).collect()
    }

    /// `None` for the rows of a day that the calendar lacks.
    pub fn times_on(&self, calendar: &Calendar) -> impl Iterator<Item = Option<f64>> {
        let first = if self.has_years { 0 } else { calendar.year };
        self.list.iter().map(move |date| calendar.time_of(&Date { year: date.year.map(|year| first + year), ..*date }))
    }
}

/// Gives dates the number of times that December has turned into January before them.
pub(super) fn count_years(dates: &mut [Date]) {
    let (mut year, mut month) = (0, 0);
    for date in dates {
        year += i32::from(std::mem::replace(&mut month, date.month) == 12 && date.month == 1);
        date.year = Some(year);
    }
}

/// Whether the days run on through the months, while the year jumps between them.
fn is_pieced_together(dates: &[Date]) -> bool {
    let jumps = || dates.array_windows().filter(|[a, b]| a.year != b.year && (a.month, b.month) != (12, 1));
    // A month that is stamped at the ends of its hours reaches into the next.
    let is_at_seam = |[a, b]: &[Date; 2]| {
        b.day == 1 && ((b.month == a.month + 1 && a.day >= 28) || (b.month, 1) == (a.month, a.day))
    };
    let has_daily_rows = dates.len() >= 28;
    has_daily_rows && jumps().next().is_some() && jumps().all(is_at_seam)
}

/// From a heading such as `Date (MM/DD/YYYY)`. EnergyPlus writes the month and the day, and no year, under `Date/Time`.
fn stated_order(sheet: &Sheet, column: usize) -> Option<Order> {
    let lower = sheet.headings()[column].text().to_lowercase().replace(['-', '.'], "/");
    match () {
        _ if lower == "date/time" && sheet.cell(sheet.rows().start, column).matches('/').count() == 1 => {
            Some(Order::MonthDayYear)
        }
        _ if lower.contains("yy/mm/dd") => Some(Order::ShortYearFirst),
        _ if lower.contains("dd/mm") || lower.contains("d/m/y") => Some(Order::DayMonthYear),
        _ if lower.contains("mm/dd") || lower.contains("m/d/y") => Some(Order::MonthDayYear),
        _ => None,
    }
}
