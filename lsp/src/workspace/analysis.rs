//! All that is known of one version of one document.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use cdl_check::{Checked, Project, Settings, check};
use cdl_syntax::SourceFile;

use super::overlay::{Buffers, Overlay};

/// A document with its libraries. Each stage is worked out once, by whichever thread first asks for it, so a
/// feature waits only for the stages that it uses.
pub(crate) struct Analysis {
    pub path: PathBuf,
    pub source: Arc<SourceFile>,
    files: Overlay,
    project: OnceLock<Project>,
    checked: OnceLock<Checked>,
    superseded: AtomicBool,
}

impl Analysis {
    pub fn new(path: PathBuf, source: Arc<SourceFile>, buffers: Buffers) -> Analysis {
        let (project, checked, superseded) = Default::default();
        Analysis { path, source, files: Overlay::new(buffers), project, checked, superseded }
    }

    /// The analysis that replaces this one.
    pub fn successor(&self, source: Arc<SourceFile>, buffers: Buffers) -> Analysis {
        self.supersede();
        Analysis::new(self.path.clone(), source, buffers)
    }

    pub fn project(&self) -> &Project {
        self.project.get_or_init(|| Project::load(&self.path, self.source.text(), &self.files))
    }

    pub fn checked(&self) -> &Checked {
        self.checked.get_or_init(|| check(self.project(), &Settings::default(), &self.files))
    }

    /// Whether a file that it rests on has changed. Until its libraries are loaded, any buffer may be one.
    pub fn is_outdated(&self, buffers: &Buffers) -> bool {
        (self.project.get().is_none() && !self.files.has_buffers(buffers)) || self.files.has_read_other_than(buffers)
    }

    /// Marks the work that is left as no longer wanted.
    pub fn supersede(&self) {
        self.superseded.store(true, Ordering::Relaxed);
    }

    pub fn is_superseded(&self) -> bool {
        self.superseded.load(Ordering::Relaxed)
    }
}
