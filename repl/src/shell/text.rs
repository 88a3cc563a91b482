//! The text of the model: a file, and what has been typed since.

use std::path::Path;

use cdl_check::{Disk, Project};
use cdl_engine::saved::Origin;
use cdl_syntax::Span;
use cdl_syntax::ast::{ClassBody, ClassRef, Definition, DefinitionKind, Instance, Statement, StatementKind};

use crate::failure::Outcome;

#[derive(Clone)]
pub struct Text {
    pub origin: Origin,
    pub project: Project,
}

impl Text {
    pub fn empty() -> Text {
        Text { origin: Origin::default(), project: Project::load(Path::new(""), "", &Disk) }
    }

    pub fn of_file(path: &Path) -> Outcome<Text> {
        let project = crate::load::project(path, &Disk)?;
        Ok(Text { origin: Origin { file: Some(path.into()), definitions: Vec::new() }, project })
    }

    pub fn of_origin(origin: &Origin) -> Outcome<Text> {
        let text = origin.file.as_deref().map_or_else(|| Ok(Text::empty()), Text::of_file)?;
        Ok(origin.definitions.iter().fold(text, |text, definitions| text.with(definitions)))
    }

    pub fn with(mut self, definitions: &str) -> Text {
        self.project.redefine(definitions, &Disk);
        self.origin.definitions.push(definitions.into());
        self
    }

    /// Each definition that the system could name, with its whole text, nearest first.
    pub fn definitions(&self) -> impl Iterator<Item = (&Definition, Span)> {
        self.statements(self.project.files().len()).filter_map(as_definition)
    }

    /// The nearest definition of a name, even if it lies within a class.
    pub fn definition(&self, name: &str) -> Option<(&Definition, Span)> {
        let (stem, name) = name.split_once('.').map_or((None, name), |(stem, name)| (Some(stem), name));
        let files = self.project.files();
        let is_in_library = |span: &Span| stem.is_none_or(|stem| files[span.file.0 as usize].stem() == stem);
        let mut waiting: std::collections::VecDeque<_> =
            self.definitions().filter(|(_, span)| is_in_library(span)).collect();
        while let Some((definition, span)) = waiting.pop_front() {
            if definition.name.text == name {
                return Some((definition, span));
            }
            if let DefinitionKind::Class(Instance { class: ClassRef::Literal(class), .. }) = &definition.kind
                && let ClassBody::Macro(inner) | ClassBody::Switch { definitions: inner, .. } = &class.body
            {
                waiting.extend(inner.iter().filter_map(as_definition));
            }
        }
        None
    }

    /// Whether the system or its file has this constant, so that it can be set.
    pub fn has_constant(&self, name: &str) -> bool {
        self.statements(1).any(|statement| is_constant(statement, name))
    }

    /// Those of the system, and of so many of the files.
    fn statements(&self, files: usize) -> impl Iterator<Item = &Statement> {
        let files = &self.project.files()[..files];
        let body = files[0].tree.system.iter().flat_map(|system| &system.body);
        body.chain(files.iter().flat_map(|file| &file.tree.statements))
    }

    /// Adds what was typed for another text, but for what this one defines for itself.
    pub fn with_typed_for(self, other: &Text) -> Text {
        let kept: Vec<_> = other.origin.definitions.iter().filter(|typed| !self.project.clashes_with(typed)).collect();
        kept.into_iter().fold(self, |text, definitions| text.with(definitions))
    }
}

/// Whether a statement defines the constant of this name.
pub fn is_constant(statement: &Statement, name: &str) -> bool {
    as_definition(statement)
        .is_some_and(|(own, _)| own.name.text == name && matches!(own.kind, DefinitionKind::Const(_)))
}

fn as_definition(statement: &Statement) -> Option<(&Definition, Span)> {
    if let StatementKind::Definition(definition) = &statement.kind { Some((definition, statement.span)) } else { None }
}
