//! Writes `docs/library.md`, and a page for each library in `docs/library`, from their comments and signatures.

use std::path::PathBuf;

use cdl_check::STANDARD_LIBRARY;
use cdl_syntax::ast::{Class, ClassRef, Definition, DefinitionKind, Field, Interface, Statement, StatementKind};
use cdl_syntax::{FileId, Span};

use crate::support::{files, root};

const UPDATE: &str = "UPDATE_DOCS=1 cargo test library_reference";

const INTRODUCTION: &str = "\
The standard library is written in CDL and built into `cdl`. `library water.cdl;` loads a file, with the files that it
loads. No name is defined in two of them. [The examples](examples.md) show the parts at work, and
[a guide](buildings.md) builds a house from them.

A field with a default is an input: bind it to a number or to any expression, or change it with `--set`. Of the other
fields, bind those that you know, such as the `C` of a `capacity`, and the rest are solved for. A field whose name ends
in `0` is a value at the start. The flows of a port that is not connected are zero, which gets a warning unless the
port is `optional` or is listed in an `open`.

Sizes and properties have the `min` and `max` that physics gives them. A value outside them, whether it is set or solved
for, gets a warning: the duty that was asked of the part is then likely to be impossible.";

#[test]
fn is_up_to_date() {
    let (folder, pages) = (root().join("docs/library"), pages());
    if std::env::var_os("UPDATE_DOCS").is_some() {
        std::fs::create_dir_all(&folder).unwrap();
        files(&folder, "md").iter().for_each(|path| std::fs::remove_file(path).unwrap());
        pages.iter().for_each(|(path, wanted)| std::fs::write(path, wanted).unwrap());
    }
    assert_eq!(files(&folder, "md").len(), STANDARD_LIBRARY.len(), "docs/library is stale; run `{UPDATE}`");
    for (path, wanted) in pages {
        let written = std::fs::read_to_string(&path).unwrap_or_default().replace("\r\n", "\n");
        assert!(written == wanted, "{} is stale; run `{UPDATE}`", path.display());
    }
}

#[test]
fn a_function_is_listed_by_its_name_and_arguments() {
    let text = "// Two.\n\nfunction f(a, b) = a + b;\n\nfunction g(\n  c\n) is\n  d = (c);\n  return d;\nend g;\n";
    let listed = library(text).blocks.concat();
    assert!(listed.contains("| `function f(a, b)` |") && listed.contains("| `function g(c)` |"), "{listed}");
}

/// The index, and then a page for each library.
fn pages() -> Vec<(PathBuf, String)> {
    let page = |path: &str, title: &str, blocks: Vec<String>| {
        let head = [format!("# {title}"), format!("<!-- Generated from cdl-check/library by `{UPDATE}`. -->")];
        let blocks: Vec<String> = head.into_iter().chain(blocks).filter(|block| !block.is_empty()).collect();
        (root().join("docs").join(path), blocks.join("\n\n") + "\n")
    };
    let (mut rows, mut pages) = (Vec::new(), Vec::new());
    for (name, text) in STANDARD_LIBRARY {
        let (path, library) = (format!("library/{}", page_of(name)), library(&text.replace("\r\n", "\n")));
        rows.push([format!("[{name}]({path})"), library.summary]);
        pages.push(page(&path, name, library.blocks));
    }
    let index = vec![INTRODUCTION.to_owned(), table(["library", "what it has"], &rows)];
    [vec![page("library.md", "The standard library", index)], pages].concat()
}

fn page_of(library: &str) -> String {
    library.replace(".cdl", ".md")
}

struct Library {
    /// Its first sentence, and the names of its classes.
    summary: String,
    /// The opening comment, a table of the types, constants and functions, and a section for each class.
    blocks: Vec<String>,
}

fn library(text: &str) -> Library {
    let opening: Vec<&str> = text.lines().map_while(|line| line.strip_prefix("//")).map(str::trim).collect();
    let (mut loaded, mut rows, mut names, mut classes) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for Statement { kind, span } in cdl_syntax::parse(FileId(0), text).0.statements {
        match kind {
            StatementKind::Library(name) => loaded.push(format!("[{}]({})", name.value, page_of(&name.value))),
            StatementKind::Definition(definition) => match &definition.kind {
                DefinitionKind::Class(instance) => {
                    names.push(format!("`{}`", definition.name.text));
                    classes.extend(class(text, &definition, &instance.class));
                }
                _ => rows.push([format!("`{}`", signature(text, &definition, span)), one_line(&definition.doc)]),
            },
            _ => {}
        }
    }
    let loads = if loaded.is_empty() { String::new() } else { format!(" It loads {}.", loaded.join(", ")) };
    let place = format!("Part of [the standard library](../library.md).{loads}");
    let purpose = opening.join(" ").split_inclusive(". ").next().unwrap_or_default().trim().to_owned();
    Library {
        summary: format!("{purpose} {}", names.join(", ")).trim().to_owned(),
        blocks: [vec![opening.join("\n"), place, table(["definition", "meaning"], &rows)], classes].concat(),
    }
}

fn class(text: &str, definition: &Definition, class: &ClassRef) -> [String; 3] {
    let name = &definition.name.text;
    let doc = definition.doc.clone().unwrap_or_else(|| panic!("`{name}` is not documented"));
    let ClassRef::Literal(class) = class else { return [format!("## `{name}`"), doc, String::new()] };
    let Class { parameters, interface: Interface::Fields(interface), .. } = &**class else {
        panic!("`{name}` does not list its fields")
    };
    let parameters: Vec<&str> = parameters.iter().map(|parameter| parameter.name.text.as_str()).collect();
    let brackets = if parameters.is_empty() { String::new() } else { format!("[{}]", parameters.join(", ")) };
    let rows: Vec<_> = interface.fields.iter().map(|field| field_row(text, field)).collect();
    let fields = if interface.fields.iter().any(|field| field.doc.is_some()) {
        table(["field", "meaning"], &rows)
    } else {
        format!("Fields: {}.", rows.into_iter().map(|[field, _]| field).collect::<Vec<_>>().join(", "))
    };
    [format!("## `{name}{brackets}`"), doc, fields]
}

fn field_row(text: &str, field: &Field) -> [String; 2] {
    [format!("`{}`", source(text, field.span)), one_line(&field.doc)]
}

/// A definition as it is written, but a function without its body.
fn signature(text: &str, definition: &Definition, span: Span) -> String {
    let written = source(text, span);
    match definition.kind.parameters() {
        Some(_) => written.split_inclusive(')').next().unwrap().to_owned(),
        None => written.trim_end_matches(';').to_owned(),
    }
}

fn source(text: &str, span: Span) -> String {
    let lines = text[span.start as usize..span.end as usize].lines().map(str::trim);
    let joined = lines.filter(|line| !line.starts_with("//")).collect::<Vec<_>>().join(" ");
    joined.replace("( ", "(").replace(", )", ")").replace(" )", ")")
}

fn one_line(doc: &Option<String>) -> String {
    doc.as_deref().unwrap_or_default().replace('\n', " ")
}

fn table(headings: [&str; 2], rows: &[[String; 2]]) -> String {
    if rows.is_empty() {
        return String::new();
    }
    let lines = rows.iter().map(|row| format!("\n| {} | {} |", row[0].replace('|', "\\|"), row[1].replace('|', "\\|")));
    format!("| {} |\n| --- | --- |{}", headings.join(" | "), lines.collect::<String>())
}
