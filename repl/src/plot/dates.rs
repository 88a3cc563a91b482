//! An axis of time whose ticks are at round hours, days, months or years of a calendar.

use cdl_check::calendar::{Calendar, DAY, Date, MONTHS};

use super::axis::Axis;

const MINUTES: [f64; 11] = [1.0, 2.0, 5.0, 10.0, 15.0, 30.0, 60.0, 120.0, 180.0, 360.0, 720.0];
const DAYS: [u32; 5] = [1, 2, 3, 7, 14];
const MONTH_STEPS: [u32; 11] = [1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200];

impl Axis {
    /// The same axis with about this many dates, unless it is too short or too long to have any.
    pub fn in_dates(self, calendar: &Calendar, ticks: usize) -> Axis {
        let (low, high, least) = (self.low, self.high, (self.high - self.low) / ticks.max(1) as f64);
        // The name of a month is short, so there is room for more of them.
        let months = MONTH_STEPS.into_iter().find(|&months| f64::from(months) * 45.0 * DAY >= least);
        let (Some(months), true) = (months, high - low >= 120.0 && low.abs() < 1e12) else { return self };
        let midnight = low - calendar.date_at(low).seconds;
        let from_midnight =
            |step: f64| (0..).map(move |count| midnight + f64::from(count) * step).take_while(|&time| time <= high);
        let day = |date: Date| format!("{} {}", date.day, month(date));
        let label = |times: Vec<f64>, text: &dyn Fn(Date) -> String| {
            times.into_iter().filter(|&time| time >= low).map(|time| (time, text(calendar.date_at(time)))).collect()
        };
        let ticks = if let Some(minutes) = MINUTES.into_iter().find(|minutes| minutes * 60.0 >= least) {
            let text = |date: Date| match (date.seconds / 60.0).round() as u32 {
                0 => day(date),
                minutes => format!("{:02}:{:02}", minutes / 60, minutes % 60),
            };
            label(from_midnight(minutes * 60.0).collect(), &text)
        } else if let Some(days) = DAYS.into_iter().find(|&days| f64::from(days) * DAY >= least) {
            // They start afresh with each month, and keep their distance from the next.
            let is_due = |own: u32| (own - 1).is_multiple_of(days) && (days == 1 || own + days / 2 < 31);
            label(from_midnight(DAY).filter(|&time| is_due(calendar.date_at(time).day)).collect(), &day)
        } else {
            let next = |&time: &f64| Some(calendar.month_after(time, months));
            let text =
                |date: Date| match date.year.filter(|_| date.month == 1 && (calendar.names_years() || months >= 12)) {
                    Some(year) => year.to_string(),
                    None => month(date).into(),
                };
            label(std::iter::successors(next(&(low - 1.0)), next).take_while(|&time| time <= high).collect(), &text)
        };
        // Midnight is the end of the day before.
        let [first, last] = [low, high - 1.0].map(|time| {
            let date = calendar.date_at(time);
            date.year.filter(|_| calendar.names_years()).map_or(day(date), |year| format!("{} {year}", day(date)))
        });
        let caption = if first == last && high - low <= DAY { first } else { format!("{first} to {last}") };
        Axis { ticks, caption, ..self }
    }
}

fn month(date: Date) -> &'static str {
    &MONTHS[date.month as usize - 1][..3]
}
