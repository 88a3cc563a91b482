//! The standard library, which is written in CDL.

/// The name and text of each built-in library.
pub const STANDARD_LIBRARY: &[(&str, &str)] = &[
    ("Milne4.cdl", include_str!("../../library/Milne4.cdl")),
    ("RungeK2.cdl", include_str!("../../library/RungeK2.cdl")),
    ("integrators.cdl", include_str!("../../library/integrators.cdl")),
    ("stdio.cdl", include_str!("../../library/stdio.cdl")),
];
