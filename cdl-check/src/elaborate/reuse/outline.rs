//! Where a project says what names mean, other than those of the system's variables.

use cdl_syntax::ast::{SmolStr, StatementKind};
use cdl_syntax::{FileId, Span};

use crate::resolve::{Names, ScopeId, Space};

pub(super) struct Outline {
    /// The system's name, and the statements of the main file that define something, in the system or outside it.
    pub definitions: Vec<Span>,
    /// What each file loads.
    pub libraries: Vec<Vec<Option<FileId>>>,
    /// Those of the definitions and libraries that the system could see, and its own.
    pub names: Vec<SmolStr>,
    /// The system's `declare` statements, in order.
    pub declares: Vec<Span>,
    /// Whether the same definitions are sure to mean the same next time.
    pub is_settled: bool,
    system: Span,
}

impl Outline {
    /// `text` is the scope of the system.
    pub fn new(names: &Names, text: ScopeId) -> Outline {
        let (system, files) = (&names.scopes[text], names.project.files());
        let mut definitions = Vec::from_iter(system.owner.map(|own| own.span));
        definitions.extend(names.scopes[0].statements.iter().map(|statement| statement.span));
        let mut defined: Vec<SmolStr> = system.owner.iter().map(|own| own.name.into()).collect();
        defined.extend(files.iter().map(|file| SmolStr::from(file.stem())));
        for symbol in names.scopes[..files.len()].iter().chain([system]).flat_map(|scope| &scope.symbols) {
            if symbol.space() != Space::Members {
                defined.push(symbol.name.into());
                definitions.extend((symbol.scope == text).then(|| names.statement_around(*symbol)).flatten());
            }
        }
        let declares = system.statements.iter().filter(|own| matches!(own.kind, StatementKind::Declare { .. }));
        let mut outline = Outline {
            definitions,
            libraries: files.iter().map(|file| file.libraries.iter().map(|&(_, found)| found).collect()).collect(),
            names: defined,
            declares: declares.map(|statement| statement.span).collect(),
            is_settled: true,
            system: system.span,
        };
        // How broken text is read may depend on what follows it.
        outline.is_settled = !names.project.diagnostics.iter().any(|slip| outline.is_in_definitions(slip.span));
        outline
    }

    pub fn is_in_definitions(&self, span: Span) -> bool {
        !self.system.contains(span) || self.definitions.iter().any(|own| own.contains(span))
    }
}
