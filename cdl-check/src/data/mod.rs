//! Reads data files, CSV and weather, and finds the inputs that their columns drive. Errors are sentences.

mod alignment;
mod axis;
mod cases;
mod dated;
mod direction;
mod feed;
mod grid;
mod heading;
mod map;
mod matching;
mod modelica;
mod naming;
mod numbers;
mod record;
mod requests;
mod series;
mod sheet;
mod split_time;
mod stations;
mod timetable;
mod weather;

pub(crate) use alignment::dating_without_files;
pub use cases::{Cases, read_cases};
pub(crate) use feed::Feed;
pub(crate) use map::{Map, read_map};
pub(crate) use matching::find_feeds;
pub use record::{Measurement, Record, Rows, Survey};
pub(crate) use requests::possible_paths;
pub(crate) use series::Reading;
pub(crate) use timetable::read_table;
pub use timetable::read_times;
