//! What has gone wrong in one elaboration. One slip is one error, however many objects or rounds meet it.

use cdl_syntax::ast::{Name, SmolStr};
use cdl_syntax::{Code, Diagnostic, Label, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Store;
use super::scope::ScopeId;
use crate::limits;

/// How many further uses of an undefined name are pointed at.
const SHOWN_USES: usize = 4;
const MOST_SUGGESTIONS: usize = 100;

#[derive(Default)]
pub(super) struct Faults {
    diagnostics: Vec<Diagnostic>,
    reported: FxHashSet<(Code, Span)>,
    /// The position of the error for each undefined name, by its scope and by what it should be.
    undefined: FxHashMap<(ScopeId, SmolStr, SmolStr), usize>,
    omissions: Omissions,
    is_past_limit: bool,
    /// How many of the classes in progress have a made-up value for an `int` parameter.
    guesses: u32,
}

/// How many times a part of the model has been left out.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Omissions(u64);

impl Faults {
    /// Reports an error that leaves a part of the model out.
    pub fn fail<T>(&mut self, diagnostic: Diagnostic) -> Option<T> {
        let follows_from_guess = self.is_guessing() && diagnostic.code == Code::IndexOutOfRange;
        if !follows_from_guess && !self.is_past_limit && self.reported.insert((diagnostic.code, diagnostic.span)) {
            self.is_past_limit = diagnostic.code == Code::LimitExceeded;
            self.diagnostics.push(diagnostic);
        }
        self.give_up()
    }

    pub fn error<T>(&mut self, code: Code, span: Span, message: impl Into<String>) -> Option<T> {
        self.fail(Diagnostic::error(code, span, message))
    }

    /// Reports an error that the work can go on after.
    pub fn report(&mut self, diagnostic: Diagnostic) {
        self.fail::<()>(diagnostic);
    }

    /// Reports two meanings for one name, at whichever is written later.
    pub fn duplicate(&mut self, name: &Name, other: Span) {
        let (first, second) = (name.span.min(other), name.span.max(other));
        let error = Diagnostic::error(Code::DuplicateName, second, format!("`{}` is introduced twice", name.text));
        self.report(error.label("again here").related(first, "first here").help("give one of them another name"));
    }

    pub fn within_limit(&mut self, size: u64, span: Span) -> Option<()> {
        if size <= limits::FLAT_SIZE {
            return Some(());
        }
        let message =
            format!("this takes the model past the limit of {} variables, objects or equations", limits::FLAT_SIZE);
        self.error(Code::LimitExceeded, span, message)
    }

    /// Stops at something that has been reported already.
    pub fn give_up<T>(&mut self) -> Option<T> {
        self.omissions.0 += 1;
        None
    }

    /// Reports something that leaves the model whole.
    pub fn remark(&mut self, diagnostic: Diagnostic) {
        if self.reported.insert((diagnostic.code, diagnostic.span)) {
            self.diagnostics.push(diagnostic);
        }
    }

    /// Reports a name that means nothing in `scope`, so that its other uses there can be added.
    pub fn fail_first<T>(&mut self, scope: ScopeId, name: &Name, what: &str, error: Diagnostic) -> Option<T> {
        let position = self.diagnostics.len();
        self.fail::<()>(error);
        if self.diagnostics.len() > position {
            self.undefined.insert((scope, name.text.clone(), what.into()), position);
        }
        None
    }

    /// One missing declaration is one error: a further use of the name becomes a label, and part of the fixes.
    pub fn is_named_again(&mut self, scope: ScopeId, name: &Name, what: &str) -> bool {
        let Some(&position) = self.undefined.get(&(scope, name.text.clone(), what.into())) else { return false };
        self.give_up::<()>();
        if self.reported.insert((Code::UndefinedName, name.span)) {
            let error = &mut self.diagnostics[position];
            for fix in error.fixes.iter_mut().filter(|fix| fix.edits[0].0.start < fix.edits[0].0.end) {
                fix.edits.push((name.span, fix.edits[0].1.clone()));
            }
            let later = name.span.max(error.span);
            error.span = name.span.min(error.span);
            if error.related.len() < SHOWN_USES {
                error.related.push(Label { span: later, message: "also used here".into() });
            }
        }
        true
    }

    pub fn has(&self, code: Code, span: Span) -> bool {
        self.reported.contains(&(code, span))
    }

    /// A search for near names reads all the names there are, which is not worth it for a flood of errors.
    pub fn is_flooded(&self) -> bool {
        self.diagnostics.len() > MOST_SUGGESTIONS
    }

    pub fn omissions(&self) -> Omissions {
        self.omissions
    }

    /// Takes what has been left out since then to be no part of the model. Its errors stand.
    pub fn overlook_since(&mut self, earlier: Omissions) {
        self.omissions = earlier;
    }

    /// Whether the model has passed a limit. No more work is done then, and nothing more is reported.
    pub fn is_past_limit(&self) -> bool {
        self.is_past_limit
    }

    pub fn pass_limit(&mut self) {
        self.is_past_limit = true;
    }

    /// Whether sizes rest on a made-up value for an `int` parameter.
    pub fn is_guessing(&self) -> bool {
        self.guesses > 0
    }

    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    pub fn into_diagnostics(self) -> Vec<Diagnostic> {
        self.diagnostics
    }
}

/// Does `work`, with made-up sizes if `guessed`.
pub(super) fn guessing<T>(store: &mut Store, guessed: bool, work: impl FnOnce(&mut Store) -> T) -> T {
    store.faults.guesses += u32::from(guessed);
    let result = work(store);
    store.faults.guesses -= u32::from(guessed);
    result
}
