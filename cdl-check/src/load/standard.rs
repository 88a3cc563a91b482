//! The standard library, which is written in CDL.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use cdl_syntax::ast::{self, DefinitionKind, SmolStr, StatementKind};
use cdl_syntax::{Diagnostic, FileId};

/// The name and text of each built-in library.
pub const STANDARD_LIBRARY: &[(&str, &str)] = &[
    ("Milne4.cdl", include_str!("../../library/Milne4.cdl")),
    ("RungeK2.cdl", include_str!("../../library/RungeK2.cdl")),
    ("air.cdl", include_str!("../../library/air.cdl")),
    ("bond.cdl", include_str!("../../library/bond.cdl")),
    ("buildings.cdl", include_str!("../../library/buildings.cdl")),
    ("coils.cdl", include_str!("../../library/coils.cdl")),
    ("constructions.cdl", include_str!("../../library/constructions.cdl")),
    ("control.cdl", include_str!("../../library/control.cdl")),
    ("ducts.cdl", include_str!("../../library/ducts.cdl")),
    ("electrical.cdl", include_str!("../../library/electrical.cdl")),
    ("functions.cdl", include_str!("../../library/functions.cdl")),
    ("glazing.cdl", include_str!("../../library/glazing.cdl")),
    ("heat_pumps.cdl", include_str!("../../library/heat_pumps.cdl")),
    ("hydronics.cdl", include_str!("../../library/hydronics.cdl")),
    ("integrators.cdl", include_str!("../../library/integrators.cdl")),
    ("liquids.cdl", include_str!("../../library/liquids.cdl")),
    ("loads.cdl", include_str!("../../library/loads.cdl")),
    ("mechanical.cdl", include_str!("../../library/mechanical.cdl")),
    ("sky.cdl", include_str!("../../library/sky.cdl")),
    ("solar.cdl", include_str!("../../library/solar.cdl")),
    ("stdio.cdl", include_str!("../../library/stdio.cdl")),
    ("thermal.cdl", include_str!("../../library/thermal.cdl")),
    ("units.cdl", include_str!("../../library/units.cdl")),
    ("water.cdl", include_str!("../../library/water.cdl")),
    ("weather.cdl", include_str!("../../library/weather.cdl")),
    ("zones.cdl", include_str!("../../library/zones.cdl")),
];

/// Parses a built-in text. A process that loads it again and again, as the server does, gets copies from the third time on.
pub(super) fn parse(file: FileId, text: &'static str) -> (ast::File, Vec<Diagnostic>) {
    type Parsed = Arc<OnceLock<(ast::File, Vec<Diagnostic>)>>;
    /// By the address and length of the text, and the number that its spans have.
    static SEEN: Mutex<BTreeMap<(usize, usize, FileId), Parsed>> = Mutex::new(BTreeMap::new());
    let key = (text.as_ptr().addr(), text.len(), file);
    let seen = {
        let mut all = SEEN.lock().unwrap_or_else(PoisonError::into_inner);
        let seen = all.get(&key).cloned();
        all.entry(key).or_default();
        seen
    };
    let parse = || cdl_syntax::parse(file, text);
    seen.map_or_else(parse, |parsed| parsed.get_or_init(parse).clone())
}

/// The built-in libraries that define a name at their top level, as a constant or else as anything but that.
pub(crate) fn built_in_holders(name: &str, as_constant: bool) -> impl Iterator<Item = &'static str> {
    static DEFINED: [OnceLock<Vec<(SmolStr, bool)>>; STANDARD_LIBRARY.len()] = [const { OnceLock::new() }; _];
    // Most short names stand somewhere in each library, and parsing them all would take a while.
    let sign = if as_constant { format!("const {name} ") } else { name.into() };
    STANDARD_LIBRARY.iter().zip(&DEFINED).filter_map(move |(&(file, text), defined)| {
        let defined = text.contains(&sign).then(|| defined.get_or_init(|| defined_in(text)))?;
        defined.iter().any(|(own, is_constant)| own == name && *is_constant == as_constant).then_some(file)
    })
}

/// The names that a text defines at its top level, each with whether it is a constant.
pub(crate) fn defined_in(text: &str) -> Vec<(SmolStr, bool)> {
    let name = |statement: ast::Statement| match statement.kind {
        StatementKind::Definition(own) => Some((own.name.text, matches!(own.kind, DefinitionKind::Const(_)))),
        _ => None,
    };
    cdl_syntax::parse(FileId(0), text).0.statements.into_iter().filter_map(name).collect()
}
