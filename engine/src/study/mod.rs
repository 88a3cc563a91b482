//! Studies of a model by many runs, on all cores. Nothing here prints.
//!
//! ```
//! use cdl_check::{Disk, Project, Settings};
//! use cdl_engine::Options;
//! use cdl_engine::study::{Design, Request, Sweep, Worker};
//!
//! let text = "system square (a = 0) is unknown x; eqn x = a*a end eqn; end square.";
//! let project = Project::load("square.cdl".as_ref(), text, &Disk);
//! let mut request = Request::default();
//! request.vary.push(("a".into(), "1:3:3".into()));
//! let design = Design::new(&project, Settings::default(), &Disk, &request, &mut Vec::new()).expect("`a` is an input");
//! let sweep = Sweep::new(design, Options::default(), 1).expect("the model is sound");
//!
//! let mut squares = Vec::new();
//! for run in 0..sweep.count() {
//!     sweep.run(&mut Worker::default(), run, &mut |row| Ok(squares.push(row[1])));
//! }
//! assert_eq!(squares, [1.0, 4.0, 9.0]);
//! ```

mod axes;
#[doc(hidden)]
pub mod calibration;
mod design;
mod pool;
mod search;
mod sweep;
mod variants;

use cdl_syntax::Diagnostic;

pub use design::Design;
pub use pool::in_order;
pub use sweep::{Fault, Finished, Sweep, Worker};

/// What a sweep is to vary.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Request {
    /// Inputs and constants, each with its values as `1,2,5` or `FROM:TO:COUNT`. The last changes fastest.
    pub vary: Vec<(String, String)>,
    /// The name and the contents of a CSV file with a column for each name, and a row for each combination.
    pub cases: Option<(String, Vec<u8>)>,
}

/// Why a study cannot begin, or has no result.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Refusal {
    /// What was asked for makes no sense, for this reason.
    Request(String),
    /// The errors of the model or its settings, and perhaps a piece of advice.
    Model(Vec<Diagnostic>, Option<&'static str>),
    /// The file is a library.
    NoSystem,
    /// The measurements cannot be used, for this reason.
    Data(String),
    /// A search has not converged, for this reason, and perhaps because of a run that failed.
    NoResult(String, Option<Box<Diagnostic>>),
    /// With a sentence on how far it had come.
    Interrupted(Option<String>),
}
