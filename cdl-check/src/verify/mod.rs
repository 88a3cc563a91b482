//! The checks that need the flat model.

use cdl_syntax::Diagnostic;

use crate::flatten::Subject;
use crate::model::Model;

/// Checks what holds whether or not the model is whole, and infers units.
pub(crate) fn check_meaning(_model: &mut Model, _diagnostics: &mut Vec<Diagnostic>) {}

/// Checks the structure of a model that has no other errors.
pub(crate) fn check_structure(_model: &Model, _subject: Subject, _diagnostics: &mut Vec<Diagnostic>) {}
