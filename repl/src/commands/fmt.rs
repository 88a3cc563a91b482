//! `cdl fmt`

use std::path::{Path, PathBuf};

use cdl_syntax::{Encoding, SourceFile, Sources};

use crate::failure::{Failure, Outcome};
use crate::load;
use crate::output::{Sink, messages};

#[derive(clap::Args)]
pub struct Arguments {
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Change nothing, and fail if a file is not formatted
    #[arg(long)]
    check: bool,
}

pub fn fmt(arguments: &Arguments) -> Outcome {
    let outcomes: Vec<Outcome> = arguments.files.iter().map(|path| format_file(path, arguments.check)).collect();
    outcomes.into_iter().collect()
}

/// The file keeps its encoding, its line ends, its links and its owner.
fn format_file(path: &Path, only_check: bool) -> Outcome {
    let bytes = load::bytes(path, &cdl_check::Disk)?;
    let (text, encoding, mut sources) = (cdl_syntax::decode(&bytes), Encoding::of(&bytes), Sources::default());
    let file = sources.add(SourceFile::new(path.display().to_string(), &text));
    let formatted = cdl_syntax::format(file, &text).map_err(|errors| {
        messages::diagnostics(&errors, &sources);
        Failure::Model
    })?;
    if formatted == text {
        return Ok(());
    }
    if only_check {
        return Err(Failure::model(format_args!("`{}` is not formatted", path.display())));
    }
    match encoding.encode(&formatted).filter(|_| encoding.encode(&text).as_ref() == Some(&bytes)) {
        Some(encoded) => Sink::rewrite(path, &encoded),
        None => Err(Failure::model(format_args!(
            "`{}` holds bytes that are not text, so it is left as it is",
            path.display()
        ))),
    }
}
