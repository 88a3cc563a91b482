//! Text that is typed at a prompt, and joins a project that has been loaded.

use std::path::PathBuf;

use cdl_syntax::ast::{self, Definition, DefinitionKind, Statement, StatementKind};
use cdl_syntax::{FileId, SourceFile};

use super::{Files, LoadedFile, Origin, Project, Text};

/// The name under which messages show it.
pub(super) const TYPED: &str = "<input>";

impl Project {
    /// Adds typed libraries, definitions and a system to the first file. A definition takes the place of the one that
    /// its name meant, unless that is built in, and a system takes the place of the system.
    pub fn redefine(&mut self, text: &str, files: &dyn Files) {
        self.is_redefined = true;
        let typed = self.add(TYPED.into(), PathBuf::new(), Text::Read(text), &mut Project::default()).0 as usize;
        self.load_libraries(typed, Origin { files, earlier: Project::default() });
        let ast::File { statements, system } = std::mem::take(&mut self.files[typed].tree);
        let libraries = std::mem::take(&mut self.files[typed].libraries);
        self.files[0].libraries.extend(libraries);
        if system.is_some() {
            self.files[0].tree.system = system;
        }
        for statement in statements {
            match self.namesake(&statement) {
                // Two of one name in one text are an error still.
                Some(old) if old.span.file != statement.span.file => *old = statement,
                _ => self.files[0].tree.statements.push(statement),
            }
        }
    }

    /// Whether a text has a system or a definition that this project has too, outside the built-in library.
    pub fn clashes_with(&self, text: &str) -> bool {
        let (tree, mut copy) = (cdl_syntax::parse(FileId::default(), text).0, self.clone());
        (tree.system.is_some() && self.files[0].tree.system.is_some())
            || tree.statements.iter().any(|statement| copy.namesake(statement).is_some())
    }

    /// A copy with one more file, whose text is left to the caller to parse.
    pub(crate) fn with_typed_line(&self, text: &str) -> (Project, FileId) {
        let mut project = self.clone();
        project.files.push(LoadedFile { path: TYPED.into(), ..LoadedFile::default() });
        let id = project.sources.add(SourceFile::new(TYPED, text));
        (project, id)
    }

    /// The definition that the system would take the name of this one to mean.
    fn namesake(&mut self, statement: &Statement) -> Option<&mut Statement> {
        let wanted = key(statement)?;
        let (main, libraries) = self.files.split_first_mut()?;
        let body = main.tree.system.iter_mut().flat_map(|system| &mut system.body);
        let libraries = libraries.iter_mut().filter(|file| !file.built_in).flat_map(|file| &mut file.tree.statements);
        body.chain(&mut main.tree.statements).chain(libraries).find(|other| key(other) == Some(wanted))
    }
}

/// The name of a definition, and whether it is a constant, for those have a name space of their own.
fn key(statement: &Statement) -> Option<(&str, bool)> {
    let StatementKind::Definition(definition) = &statement.kind else { return None };
    let Definition { name, kind, .. } = &**definition;
    Some((&name.text, matches!(kind, DefinitionKind::Const(_))))
}
