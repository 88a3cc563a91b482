//! Reads and parses a file and the libraries that it brings in.

mod files;
mod standard;
mod typed;

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use cdl_syntax::ast::{self, Argument, ClassBody, ClassRef, DefinitionKind, Instance, Statement};
use cdl_syntax::forms::StatementForm;
use cdl_syntax::half_typed::fill_holes;
use cdl_syntax::{Code, Diagnostic, FileId, SourceFile, Sources};

use crate::wording::nearest;
pub use files::{Disk, Files};
pub use standard::STANDARD_LIBRARY;
pub(crate) use standard::{built_in_holders, defined_in};

/// A file and all the libraries it loads, parsed.
#[derive(Clone, Debug, Default)]
pub struct Project {
    pub(crate) sources: Sources,
    /// In the order of their ids. The first is the one that was asked for.
    pub(crate) files: Vec<LoadedFile>,
    pub(crate) diagnostics: Vec<Diagnostic>,
    /// Whether typed text has changed its trees, so that they are no longer those of its sources.
    is_redefined: bool,
}

/// One file of a [`Project`].
#[derive(Clone, Debug, Default)]
pub struct LoadedFile {
    /// For a built-in library, its bare name.
    pub path: PathBuf,
    /// Whether it is of the standard library.
    pub built_in: bool,
    pub tree: ast::File,
    /// What each of its `library` statements found.
    pub libraries: Vec<(ast::Text, Option<FileId>)>,
    identity: PathBuf,
    /// All of them, also those in a system that is ignored.
    syntax_errors: Vec<Diagnostic>,
    /// The tree with its holes filled, once an editor has asked for that.
    as_meant: OnceLock<ast::File>,
}

/// Where the files of a project come from.
struct Origin<'a> {
    files: &'a dyn Files,
    /// An earlier version of the project, whose trees are taken to spare parsing what has not changed.
    earlier: Project,
}

/// The text of a file.
#[derive(Clone, Copy)]
enum Text<'a> {
    Read(&'a str),
    BuiltIn(&'static str),
}

impl Project {
    /// Parses `text` as the file at `path`, and its libraries from `files`.
    pub fn load(path: &Path, text: &str, files: &dyn Files) -> Project {
        Project::reload(path, text, files, Project::default())
    }

    /// The same, parsing only what differs from each file of an `earlier` version that has no syntax error.
    pub fn reload(path: &Path, text: &str, files: &dyn Files, mut earlier: Project) -> Project {
        let mut project = Project::default();
        project.add(path.to_owned(), files.identity(path), Text::Read(text), &mut earlier);
        project.load_libraries(0, Origin { files, earlier });
        project
    }

    /// A file that has been translated to CDL from the one at `path`, with what the translation had to say.
    #[doc(hidden)]
    pub fn translated(path: &Path, file: SourceFile, remarks: Vec<Diagnostic>, files: &dyn Files) -> Project {
        let mut project = Project::default();
        project.add(path.to_owned(), files.identity(path), Text::Read(file.text()), &mut Project::default());
        project.sources = Sources::default();
        project.sources.add(file);
        project.diagnostics.extend(remarks);
        project
    }

    /// The tree of each file, with what its half-typed statements are on their way to being in place of holes.
    pub(crate) fn trees_as_meant(&self) -> impl Iterator<Item = &ast::File> {
        self.files.iter().map(|file| match file.is_sound() {
            true => &file.tree,
            false => file.as_meant.get_or_init(|| fill_holes(&file.tree, &file.syntax_errors, &self.sources)),
        })
    }

    pub fn sources(&self) -> &Sources {
        &self.sources
    }

    /// In the order of their ids. The first is the one that was asked for.
    pub fn files(&self) -> &[LoadedFile] {
        &self.files
    }

    /// The files whose definitions `file` sees, nearest first. The search does not go on past a file that `hides`.
    pub fn visible_from(&self, file: FileId, hides: impl Fn(FileId) -> bool) -> Vec<FileId> {
        let mut seen = vec![file];
        let mut next = 0;
        while let Some(&current) = seen.get(next) {
            next += 1;
            let libraries = self.files[current.0 as usize].libraries.iter().filter_map(|(_, found)| *found);
            for library in libraries.filter(|_| !hides(current)) {
                if !seen.contains(&library) {
                    seen.push(library);
                }
            }
        }
        seen
    }

    /// Loads the libraries of a file and of its system, and all that those bring with them.
    fn load_libraries(&mut self, first: usize, mut origin: Origin) {
        let mut next = first;
        while next < self.files.len() {
            let tree = &self.files[next].tree;
            let mut wanted = Vec::new();
            collect_libraries(&tree.statements, &mut wanted);
            if let Some(system) = tree.system.as_ref().filter(|_| next == first) {
                collect_libraries(&system.body, &mut wanted);
            }
            for name in wanted {
                let found = self.find_library(next, &name, &mut origin).map_err(|error| self.diagnostics.push(*error));
                self.files[next].libraries.push((name, found.ok()));
            }
            next += 1;
        }
    }

    fn add(&mut self, path: PathBuf, identity: PathBuf, given: Text, earlier: &mut Project) -> FileId {
        let (Text::Read(text) | Text::BuiltIn(text)) = given;
        let built_in = matches!(given, Text::BuiltIn(_));
        let name = if built_in { format!("<built-in>/{}", path.display()) } else { path.display().to_string() };
        let id = self.sources.add(SourceFile::new(name, text));
        let known = earlier
            .files
            .get_mut(id.0 as usize)
            .filter(|file| file.identity == identity && file.is_sound() && !earlier.is_redefined);
        let (tree, syntax_errors) = match known.map(|file| (std::mem::take(&mut file.tree), earlier.sources.file(id))) {
            Some((tree, source)) if source.text() == text => (tree, Vec::new()),
            Some((tree, source)) => {
                let reparsed = cdl_syntax::reparse(id, text, source.text(), tree);
                (reparsed.tree, reparsed.diagnostics)
            }
            None if let Text::BuiltIn(text) = given => standard::parse(id, text),
            None => cdl_syntax::parse(id, text),
        };
        let mut diagnostics = syntax_errors.clone();
        if let Some(ignored) = tree.system.as_ref().filter(|_| id.0 > 0 && path != Path::new(typed::TYPED)) {
            diagnostics.retain(|diagnostic| !ignored.span.contains(diagnostic.span));
        }
        self.diagnostics.extend(diagnostics);
        self.files.push(LoadedFile { path, built_in, tree, identity, syntax_errors, ..LoadedFile::default() });
        id
    }

    fn find_library(&mut self, from: usize, name: &ast::Text, origin: &mut Origin) -> Result<FileId, Box<Diagnostic>> {
        let Origin { files, earlier } = origin;
        let own = &self.files[from];
        let beside = own.path.parent().unwrap_or(Path::new("")).to_owned();
        // The standard library means its own files, whatever lies on the disk.
        let folders = if own.built_in { Vec::new() } else { [vec![beside], files.search_path()].concat() };
        let built_in = files.built_in(&name.value);
        for path in folders.iter().map(|folder| folder.join(name.value.replace('\\', "/"))) {
            let identity = files.identity(&path);
            match self.loaded(&identity, false) {
                // A model named after a built-in library that it loads does not mean itself.
                Some(id) if id.0 as usize == from && built_in.is_some() => continue,
                Some(id) => return Ok(id),
                None => {}
            }
            match files.read(&path) {
                Ok(bytes) => return Ok(self.add(path, identity, Text::Read(&cdl_syntax::decode(&bytes)), earlier)),
                Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {}
                Err(error) => {
                    let message = format!("cannot read the library `{}`: {error}", path.display());
                    return Err(Diagnostic::error(Code::LibraryNotFound, name.span, message).into());
                }
            }
        }
        let (file, text) = (name.value.as_str(), built_in.ok_or_else(|| not_found(name))?);
        Ok(self
            .loaded(Path::new(file), true)
            .unwrap_or_else(|| self.add(file.into(), file.into(), Text::BuiltIn(text), earlier)))
    }

    fn loaded(&self, identity: &Path, built_in: bool) -> Option<FileId> {
        let position = self.files.iter().position(|file| file.identity == identity && file.built_in == built_in);
        position.map(|position| FileId(position as u32))
    }
}

impl LoadedFile {
    /// Whether it has no syntax error.
    pub fn is_sound(&self) -> bool {
        self.syntax_errors.is_empty()
    }

    /// The name that picks this library, as `thermal` does in `thermal.resistor`.
    pub fn stem(&self) -> &str {
        self.path.file_stem().and_then(|stem| stem.to_str()).unwrap_or_default()
    }
}

fn not_found(name: &ast::Text) -> Diagnostic {
    let error = Diagnostic::error(Code::LibraryNotFound, name.span, format!("there is no library `{}`", name.value))
        .label("not beside this file, along `CDL_PATH` or built in");
    match nearest(&name.value, STANDARD_LIBRARY.iter().map(|(file, _)| *file)) {
        Some(near) => error.help(format!("did you mean `{near}`?")).fix(format!("Change to `{near}`"), name.span, near),
        None => error,
    }
}

/// A `library` counts for its whole file, wherever it stands.
fn collect_libraries(statements: &[Statement], found: &mut Vec<ast::Text>) {
    for statement in statements {
        match StatementForm::of(&statement.kind) {
            StatementForm::Library(name) => found.push(name.clone()),
            StatementForm::Declare { instance, .. } => collect_from_instance(instance, found),
            StatementForm::For { body, .. } => collect_libraries(body, found),
            StatementForm::Definition(definition) => {
                if let DefinitionKind::Class(instance) = &definition.kind {
                    collect_from_instance(instance, found);
                }
            }
            StatementForm::Connections { .. }
            | StatementForm::Connect(_)
            | StatementForm::Open(_)
            | StatementForm::Equations { .. }
            | StatementForm::When { .. }
            | StatementForm::Assert { .. }
            | StatementForm::Report(_)
            | StatementForm::ReportExpressions(_)
            | StatementForm::Simulate(_)
            | StatementForm::Hole(_) => {}
        }
    }
}

fn collect_from_instance(instance: &Instance, found: &mut Vec<ast::Text>) {
    if let ClassRef::Literal(class) = &instance.class {
        match &class.body {
            ClassBody::Simple { .. } => {}
            ClassBody::Macro(body) => collect_libraries(body, found),
            ClassBody::Switch { definitions, cases } => {
                collect_libraries(definitions, found);
                cases.iter().for_each(|case| collect_from_instance(&case.instance, found));
            }
        }
    }
    for argument in &instance.arguments {
        if let Argument::Instance(inner) = argument {
            collect_from_instance(inner, found);
        }
    }
}
