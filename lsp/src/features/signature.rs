//! What the brackets around the cursor take.

use cdl_syntax::ast::{Definition, DefinitionKind};

use super::{Cursor, describe};
use crate::names::{Meaning, Names, Symbol};
use crate::reader::{Application, Path};

pub(crate) struct SignatureHelp {
    /// The name and the opening bracket.
    pub opening: String,
    /// Each with its documentation.
    pub parameters: Vec<(String, Option<String>)>,
    pub closing: char,
    pub active: Option<usize>,
    pub doc: Option<String>,
}

pub(crate) fn signature_help<'a>(names: &Names<'a>, cursor: &Cursor<'a>) -> Option<SignatureHelp> {
    let scope = cursor.context.scope;
    let help =
        |path: &Path, [open, closing]: [char; 2], parameters: Vec<_>, active: Option<usize>, doc: Option<&str>| {
            let opening = format!("{}{open}", path.last()?.text);
            let active = active.filter(|&active| active < parameters.len());
            Some(SignatureHelp { opening, parameters, closing, active, doc: doc.map(String::from) })
        };
    let doc_of_class = |path: &Path| {
        let (stem, name) = split(path)?;
        names.definition(stem, name, scope)?.doc()
    };
    let undocumented = |parameters: Vec<String>| parameters.into_iter().map(|text| (text, None)).collect();
    match cursor.reader.application().filter(|_| !cursor.is_in_comment())? {
        Application::Call { function: path, position } => {
            let (stem, name) = split(&path)?;
            let function = names.function(stem, name, scope)?;
            help(&path, ['(', ')'], undocumented(parameters_of(function)), Some(position), function.doc())
        }
        Application::Arguments { class, position } => {
            let parameters = describe::parameters(names, &names.signature_at(&class, scope)?);
            help(&class, ['[', ']'], undocumented(parameters), Some(position), doc_of_class(&class))
        }
        Application::Bindings { class, field, bound } => {
            let fields = names.signature_at(&class, scope)?.fields;
            let typed = field.or(cursor.word.map(|word| word.text)).unwrap_or_default();
            let could_be = |field: &Symbol| field.name.starts_with(typed) && !bound.contains(&field.name);
            let active = fields.iter().position(|field| field.name == typed).or(fields.iter().position(could_be));
            let describe = |field: &Symbol<'a>| (describe::declaration(names, *field), field.doc().map(String::from));
            help(&class, ['(', ')'], fields.iter().map(describe).collect(), active, doc_of_class(&class))
        }
    }
}

/// The stem of the library, if there is one, and the name.
fn split<'a>(path: &Path<'a>) -> Option<(Option<&'a str>, &'a str)> {
    let (name, stem) = path.split_last()?;
    Some((stem.first().map(|stem| stem.text), name.text))
}

fn parameters_of(function: Symbol) -> Vec<String> {
    match function.meaning {
        Meaning::BuiltIn(built_in) => built_in.parameters.iter().map(|name| name.to_string()).collect(),
        Meaning::Definition(Definition { kind: DefinitionKind::Function { parameters, .. }, .. }) => {
            parameters.iter().map(|name| name.text.to_string()).collect()
        }
        _ => Vec::new(),
    }
}
