//! Checks a model in the Component Definition Language, flattens it, and plans how to solve it.
//!
//! ```
//! use cdl_check::{Disk, Project, Settings, check};
//!
//! let text = "system decay is unknown x init 1; eqn der(x) = -x end eqn; end decay.";
//! let project = Project::load("decay.cdl".as_ref(), text, &Disk);
//! let checked = check(&project, &Settings::default(), &Disk);
//! assert!(checked.model().is_some());
//! ```
//!
//! Items that this documentation hides are shared with the other `cdl` crates only, and may change in any release.

#[doc(hidden)]
pub mod algebra;
#[doc(hidden)]
pub mod calendar;
mod changes;
mod check;
mod data;
mod elaborate;
mod explain;
mod flatten;
mod graph;
mod limits;
mod load;
mod missing_libraries;
#[doc(hidden)]
pub mod model;
#[doc(hidden)]
pub mod plan;
mod query;
mod report;
#[doc(hidden)]
pub mod resolve;
mod settings;
mod units;
mod verify;
#[doc(hidden)]
pub mod wording;
mod words;

pub use calendar::Date;
pub use check::{Checked, check};
pub use elaborate::{BUILT_IN_FUNCTIONS, METHODS};
pub use explain::explain;
pub use load::{Disk, Files, LoadedFile, Project, STANDARD_LIBRARY};
pub use settings::Settings;
pub use units::{Unit, UnitError, parse_quantity};
#[doc(hidden)]
pub use {
    check::recheck,
    data::{Cases, Measurement, Record, Rows, Survey, read_cases, read_times},
    explain::{Example, examples},
    query::{Query, QueryScalar, Refusal, Statistic, Summary},
    report::{Field, Report, Reported},
    settings::{element_texts, read_value},
    verify::{FaultyPart, faulty_parts, imbalance},
};
