//! `cdl check`

use std::path::PathBuf;

use cdl_check::Disk;
use cdl_syntax::{Diagnostic, Sources, Span};
use serde_json::{Value, json};

use crate::arguments::ModelFlags;
use crate::failure::{Failure, Outcome};
use crate::load;
use crate::output::{Sink, messages};

#[derive(clap::Args)]
pub struct Arguments {
    /// Models, and libraries with no system
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Write the diagnostics to standard output, as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    model: ModelFlags,
}

pub fn check(arguments: &Arguments) -> Outcome {
    let (mut outcome, mut all) = (Ok(()), Vec::new());
    for path in &arguments.files {
        let own = load::checked(path, &arguments.model.settings(), &Disk).and_then(|checked| {
            // A fault in a library that several of the files load is one fault.
            let earlier = all.len();
            for diagnostic in checked.diagnostics() {
                let entry = as_json(diagnostic, checked.sources());
                if all[..earlier].contains(&entry) {
                    continue;
                }
                all.push(entry);
                if !arguments.json {
                    messages::diagnostics([diagnostic], checked.sources());
                }
            }
            Failure::among(checked.diagnostics())
        });
        outcome = if matches!(own, Err(Failure::Usage)) { own } else { outcome.and(own) };
    }
    let written =
        if arguments.json { Sink::write_whole(None, format!("{:#}\n", json!({"diagnostics": all}))) } else { Ok(()) };
    outcome.and(written)
}

pub fn as_json(diagnostic: &Diagnostic, sources: &Sources) -> Value {
    let placed = |span: Span, mut entry: Value| {
        let (file, span) = sources.shown(span);
        let (start, end) = (file.line_and_column(span.start), file.line_and_column(span.end));
        entry["file"] = file.name().into();
        for (key, number) in [("line", start.0), ("column", start.1), ("end_line", end.0), ("end_column", end.1)] {
            entry[key] = number.into();
        }
        entry
    };
    let own = diagnostic.label.iter().map(|label| (diagnostic.span, label));
    let related = own.chain(diagnostic.related.iter().map(|label| (label.span, &label.message)));
    let severity = if diagnostic.is_error() { "error" } else { "warning" };
    let mut entry = placed(
        diagnostic.span,
        json!({"severity": severity, "code": diagnostic.code.word(), "message": diagnostic.message}),
    );
    entry["related"] = related.map(|(span, message)| placed(span, json!({"message": message}))).collect();
    entry["help"] = diagnostic.help.clone().into();
    entry
}
