//! The calendar of a run, and the place of each dated file on it.

use super::dated::Dates;
use super::requests::{Contents, DataFile};
use super::weather::Weather;
use crate::Settings;
use crate::calendar::{Calendar, Date, NOMINAL_YEAR, is_leap};
use crate::model::Dating;

/// What the dates of the settings say by themselves.
pub(crate) fn dating_without_files(settings: &Settings) -> Dating {
    match settings.start.or(settings.end) {
        Some(_) => Dating::Known(shared_calendar(None, &[], settings)),
        None => Dating::None,
    }
}

/// With weather or a date to start at, puts all files on one calendar. Otherwise each counts from its first row, and the
/// first that is dated gives the calendar. The warnings and the error are sentences.
pub(super) fn align(files: &mut [DataFile], settings: &Settings, warnings: &mut Vec<String>) -> Result<Dating, String> {
    let weather =
        files.iter().find_map(|file| if let Contents::Weather(own) = &file.contents { Some(own) } else { None });
    let dated: Vec<(&str, &Dates)> =
        files.iter().filter_map(|file| Some((file.path, file.contents.dates()?))).collect();
    if weather.is_none() && settings.start.is_none() {
        let Some(&(path, first)) = dated.first() else { return Ok(dating_without_files(settings)) };
        let (calendar, start) = (first.own_calendar(), |dates: &Dates| dates.own_calendar().date_at(0.0));
        for (other, dates) in dated.iter().filter(|(_, dates)| dates.times_on(&calendar).next() != Some(Some(0.0))) {
            warnings.push(format!(
                "`{path}` begins at {} and `{other}` at {}, and each counts from its first row; a date in `--from` aligns them",
                start(first),
                start(dates)
            ));
        }
        return Ok(first
            .doubt
            .as_ref()
            .map_or(Dating::Known(calendar), |doubt| Dating::Doubtful(format!("in `{path}`, {doubt}"))));
    }
    let calendar = shared_calendar(weather, &Vec::from_iter(dated.iter().map(|&(_, dates)| dates)), settings);
    for DataFile { path, contents, .. } in files {
        let remark = match contents {
            Contents::Csv(timetable) => timetable.align(&calendar),
            Contents::Weather(weather) => weather.align(&calendar),
        };
        let remark = remark.map_err(|reason| format!("cannot align `{path}` on the calendar: {reason}"))?;
        warnings.extend(remark.map(|remark| format!("in `{path}`, {remark}")));
    }
    Ok(Dating::Known(calendar))
}

/// Time 0 is the start of the year that the run starts in. Unless the user names that, the weather keeps its own times.
fn shared_calendar(weather: Option<&Weather>, dated: &[&Dates], settings: &Settings) -> Calendar {
    let (start, start_zone) =
        (settings.start.and_then(|start| start.year), settings.start.and_then(|start| start.zone));
    let is_new_year = |end: &Date| (end.month, end.day, end.seconds) == (1, 1, 0.0);
    let starts_later = |end: &Date| settings.start.is_some_and(|start| (start.month, start.day) > (end.month, end.day));
    let end = settings.end.and_then(|end| Some(end.year? - i32::from(is_new_year(&end) || starts_later(&end))));
    let named = start.or_else(|| dated.iter().filter_map(|dates| dates.year()).min()).or(end);
    let leap_year = weather.and_then(Weather::leap_year);
    let own = weather.and_then(Weather::year).filter(|own| leap_year.is_none_or(|passed| is_leap(own + passed)));
    let nominal = leap_year.map_or(NOMINAL_YEAR, |passed| NOMINAL_YEAR - 1 - passed);
    let mut calendar = Calendar::of_year(named.or(own).unwrap_or(nominal));
    calendar.is_year_named = named.is_some();
    calendar.has_leap_days = start.is_some() || leap_year.is_some() || (weather.is_none() && named.is_some());
    let station_zone = weather.and_then(Weather::zone);
    calendar.zone = station_zone.or(start_zone).or_else(|| dated.iter().find_map(|dates| dates.zone()));
    calendar.shows_zone = weather.is_none() || start_zone.is_some();
    calendar
}
