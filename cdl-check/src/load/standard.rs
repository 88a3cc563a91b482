//! The standard library, which is written in CDL.

/// The name and text of each built-in library.
pub const STANDARD_LIBRARY: &[(&str, &str)] = &[("stdio.cdl", include_str!("../../library/stdio.cdl"))];
