//! Results as Python takes them: numbers as bytes, and what is known of them as JSON.

use cdl_check::Report;
use cdl_check::calendar::Calendar;
use cdl_check::model::Model;
use serde_json::{Value, json};

/// JSON, and the doubles of all the rows, one after another.
pub type Table = (String, Vec<u8>);

pub fn push(bytes: &mut Vec<u8>, values: impl IntoIterator<Item = f64>) {
    values.into_iter().for_each(|value| bytes.extend(value.to_ne_bytes()));
}

/// The heading and the unit of each column.
pub fn columns(report: &Report, model: &Model) -> Vec<Value> {
    report
        .fields(model)
        .iter()
        .map(|field| json!([field.heading, field.unit.as_ref().map(ToString::to_string)]))
        .collect()
}

/// Those of the rows in some bytes, whose column `at` of `width` holds the time.
pub fn dates(bytes: &[u8], [at, width]: [usize; 2], calendar: Option<Calendar>) -> Option<Vec<String>> {
    let times = bytes.as_chunks().0.iter().skip(at).step_by(width).map(|&own| f64::from_ne_bytes(own));
    calendar.map(|calendar| times.map(|time| calendar.date_at(time).to_string()).collect())
}
