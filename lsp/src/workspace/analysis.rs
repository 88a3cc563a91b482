//! All that is known of one version of one document.

use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use cdl_check::resolve::{InstanceUses, Names, instance_uses};
use cdl_check::{Checked, Project, recheck};
use cdl_syntax::{SourceFile, Sources};

use super::earlier::Earlier;
use super::overlay::{Buffers, Overlay};
use crate::structure::{Freedom, Structure, freedoms};

/// Up to this many bytes, parsing takes no time that anyone notices.
const LONG_TEXT: usize = 32 << 10;
/// A model with more equations takes a noticeable time to check and to plan.
const LARGE_MODEL: usize = 20_000;
/// How many bytes around the cursor count as what is being typed.
const NEAR: usize = 200;

/// A document with its libraries. Each stage is worked out once, by whichever thread first asks for it, so a
/// feature waits only for the stages that it uses.
pub(crate) struct Analysis {
    pub path: PathBuf,
    pub source: Arc<SourceFile>,
    files: Overlay,
    project: OnceLock<Arc<Project>>,
    earlier: Mutex<Earlier>,
    instance_uses: OnceLock<InstanceUses>,
    checked: OnceLock<Arc<Checked>>,
    /// The latest earlier check that came to an end, until this one has.
    precedent: Mutex<Option<Arc<Checked>>>,
    structure: OnceLock<Option<Structure>>,
    freedoms: OnceLock<Vec<Freedom>>,
    /// The latest earlier analysis that was parsed, until this one is parsed too.
    forerunner: Mutex<Option<Arc<Analysis>>>,
    /// Whether the last model of this document that was checked was large.
    was_large: bool,
    /// The files of the last version that was checked and had no errors.
    last_sound: Option<Sources>,
}

impl Analysis {
    pub fn new(path: PathBuf, source: Arc<SourceFile>, buffers: Buffers) -> Analysis {
        let (project, earlier, instance_uses, checked, structure, freedoms, forerunner) = Default::default();
        let files = Overlay::new(buffers);
        Analysis {
            path,
            source,
            files,
            project,
            earlier,
            instance_uses,
            checked,
            precedent: Mutex::default(),
            structure,
            freedoms,
            forerunner,
            was_large: false,
            last_sound: None,
        }
    }

    /// The analysis that replaces this one.
    pub fn successor(self: &Arc<Self>, source: Arc<SourceFile>, buffers: Buffers) -> Analysis {
        let sound = self.checked.get().filter(|checked| !checked.has_errors());
        self.supersede();
        let latest = self.latest_parsed();
        drop(self.take_forerunner());
        let precedent = locked(&self.precedent).take();
        Analysis {
            precedent: Mutex::new(self.checked.get().cloned().or(precedent)),
            forerunner: Mutex::new(latest),
            earlier: Mutex::new(locked(&self.earlier).hand_on(self.project.get())),
            was_large: self.is_large(),
            last_sound: sound.map(|checked| checked.sources()).or(self.last_sound.as_ref()).cloned(),
            ..Analysis::new(self.path.clone(), source, buffers)
        }
    }

    pub fn project(&self) -> &Project {
        self.project.get_or_init(|| {
            let earlier = locked(&self.earlier).choose(self.source.text());
            let earlier = earlier.map(Arc::unwrap_or_clone).unwrap_or_default();
            Project::reload(&self.path, self.source.text(), &self.files, earlier).into()
        })
    }

    /// Its names, with those whose meaning depends on an argument. That takes elaborating the model.
    pub fn names_in_instances(&self) -> Names<'_> {
        let uses = self.instance_uses.get_or_init(|| instance_uses(self.project(), &self.files));
        Names::new(self.project()).with_instance_uses(uses)
    }

    pub fn checked(&self) -> &Checked {
        self.checked.get_or_init(|| {
            let precedent = locked(&self.precedent).clone();
            let checked = recheck(self.project(), &self.files, precedent.as_deref());
            self.last_sound.iter().fold(checked, Checked::since).into()
        })
    }

    /// Of the system, if there is one.
    pub fn structure(&self) -> Option<&Structure> {
        self.structure.get_or_init(|| Structure::new(self.checked())).as_ref()
    }

    /// Of the classes that the document defines.
    pub fn freedoms(&self) -> &[Freedom] {
        self.freedoms.get_or_init(|| freedoms(&Names::of_sound_text(self.project()), &self.files))
    }

    /// The structure, if that takes no waiting.
    pub fn structure_if_known(&self) -> Option<&Structure> {
        self.structure.get()?.as_ref()
    }

    pub fn is_checked(&self) -> bool {
        self.checked.get().is_some()
    }

    /// Whether the model is known to be slow to check and to plan. Until it is checked, it is as it last was.
    pub fn is_large(&self) -> bool {
        let is_large =
            |checked: &Arc<Checked>| checked.partial_model().is_some_and(|model| model.equations.len() > LARGE_MODEL);
        self.checked.get().map_or(self.was_large, is_large)
    }

    /// An analysis whose scopes serve at an offset. While the user types in a long text, that is an earlier one,
    /// so that completion need not wait for the parser.
    pub fn for_scopes_at(self: &Arc<Self>, offset: u32) -> Arc<Analysis> {
        let serves = |earlier: &Arc<Analysis>| {
            self.source.text().len() > LONG_TEXT && differs_only_near(earlier.source.text(), self.source.text(), offset)
        };
        self.latest_parsed().filter(serves).unwrap_or_else(|| self.clone())
    }

    /// Whether a file that it rests on has changed. Until its libraries are loaded, any buffer may be one.
    pub fn is_outdated(&self, buffers: &Buffers) -> bool {
        (self.project.get().is_none() && !self.files.has_buffers(buffers)) || self.files.has_read_other_than(buffers)
    }

    /// Freeing a large analysis takes a while, so the caller chooses when and where.
    pub fn take_forerunner(&self) -> Option<Arc<Analysis>> {
        locked(&self.forerunner).take()
    }

    /// Likewise the check that this one has started from, once it is done with that.
    pub fn take_precedent(&self) -> Option<Arc<Checked>> {
        locked(&self.precedent).take_if(|_| self.is_checked())
    }

    /// Marks the work that is left as no longer wanted. A check that is under way stops.
    pub fn supersede(&self) {
        self.files.superseded.store(true, Ordering::Relaxed);
    }

    pub fn is_superseded(&self) -> bool {
        self.files.superseded.load(Ordering::Relaxed)
    }

    fn latest_parsed(self: &Arc<Self>) -> Option<Arc<Analysis>> {
        let forerunner = locked(&self.forerunner).clone();
        self.project.get().map(|_| self.clone()).or(forerunner)
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Whether two texts are the same but for a stretch around an offset in the new one.
fn differs_only_near(old: &str, new: &str, offset: u32) -> bool {
    let (old, new, offset) = (old.as_bytes(), new.as_bytes(), offset as usize);
    let (head, tail) = (&new[..offset.saturating_sub(NEAR)], new.get(offset + NEAR..).unwrap_or_default());
    old.len().abs_diff(new.len()) <= NEAR && old.starts_with(head) && old.ends_with(tail)
}

#[cfg(test)]
mod tests {
    use super::*;

    const MODEL: &str = "system s is\n unknown a, b;\n eqn\n a = 2*b;\n b = time;\n end eqn;\nend s.";

    #[test]
    fn an_error_goes_to_what_has_changed_since_the_last_sound_version() {
        let source = |text: &str| Arc::new(SourceFile::new("", text));
        let mut analysis = Arc::new(Analysis::new("/fixture/main.cdl".into(), source(MODEL), Buffers::new()));
        for typed in ["b = ", "b", ""] {
            analysis.checked();
            let text = MODEL.replace("b = time;", typed);
            analysis = Arc::new(analysis.successor(source(&text), Buffers::new()));
        }
        let [error] = analysis.checked().diagnostics() else { panic!("{:?}", analysis.checked().diagnostics()) };
        assert_eq!(analysis.source.line_and_column(error.span.start).0, 5);
        assert!(error.help[0].starts_with("put back `b = time`"), "{error:?}");
    }
}
