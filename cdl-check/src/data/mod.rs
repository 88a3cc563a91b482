//! Reads data files, CSV and EPW, and finds the inputs that their columns drive. Errors are sentences.

mod dates;
mod feed;
mod grid;
mod heading;
mod matching;
mod numbers;
mod requests;
mod series;
mod sheet;
mod stations;
mod timetable;
mod weather;

pub(crate) use feed::Feed;
pub use heading::Heading;
pub(crate) use matching::find_feeds;
pub(crate) use requests::possible_paths;
pub(crate) use series::Reading;
pub use sheet::Sheet;
pub(crate) use timetable::read_table;
