//! CDL as it is written: expressions, names, units, and a page that remembers where each line came from.

mod equation;
mod names;
mod page;
mod printing;
mod term;
mod units;

pub use equation::{Assert, Equation};
pub use names::{Names, identifier};
pub use page::{Line, Page, quoted};
pub use term::{Head, Term, is_arithmetic};
pub use units::{Dimension, Units};
