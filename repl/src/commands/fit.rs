//! `cdl fit`

use std::path::{Path, PathBuf};

use cdl_engine::study::calibration::Fitted;

use super::calibration::{SearchFlags, Subject, TOLERANCE};
use crate::arguments::{CourseFlags, ModelFlags};
use crate::failure::{Failure, Outcome};
use crate::files_once::FilesOnce;
use crate::output::{Sink, calibration};
use crate::plot::{self, Plot};
use crate::{interrupt, load};

#[derive(clap::Args)]
#[command(mut_arg("tolerance", |flag| flag.help(TOLERANCE)))]
pub struct Arguments {
    #[arg(required_unless_present = "plot")]
    file: Option<PathBuf>,
    #[command(flatten)]
    data: DataFlags,
    #[command(flatten)]
    search: SearchFlags,
    /// Draw the model against the data, in the terminal or to an SVG file
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<Option<PathBuf>>,
    /// Write the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    course: CourseFlags,
}

#[derive(clap::Args)]
pub struct DataFlags {
    /// A file whose columns drive inputs or measure other variables, or one column as NAME=FILE:COLUMN
    #[arg(long, value_name = "FILE", required = true, num_args = 1..)]
    pub data: Vec<String>,
    /// Multiply the squares of a measurement or a file by a number, or those of a measurement by a column
    #[arg(long, value_name = "NAME=WEIGHT", value_parser = weight)]
    pub weight: Vec<(String, String)>,
}

pub fn fit(mut arguments: Arguments) -> Outcome {
    // In `cdl fit --plot model.cdl` the file after the flag is the model.
    let file = arguments.file.take().or_else(|| arguments.plot.as_mut()?.take());
    let (file, files) = (file.ok_or_else(|| Failure::usage("name the model to fit"))?, FilesOnce::default());
    let picture = arguments.plot.as_ref().and_then(Option::as_deref);
    picture.map_or(Ok(()), plot::require_svg)?;
    if arguments.json && arguments.plot == Some(None) {
        return Err(Failure::usage("with `--json` the plot needs a file of its own, as in `--plot fit.svg`"));
    }
    // A long fit should not end on a file that cannot be written.
    picture.map(|path| Sink::open(Some(path))).transpose()?;
    let (project, course) = (load::project(&file, &files)?, &arguments.course);
    let (settings, mut options) = (course.settings(&arguments.model), course.options());
    options.interrupt = interrupt::flag();
    let subject = Subject { project: &project, files: &files, settings, options, course };
    let fitted = fit_aloud(&file, subject, &arguments.data, &arguments.search)?;
    let text =
        if arguments.json { format!("{:#}\n", calibration::fit_json(&fitted)) } else { calibration::fit_text(&fitted) };
    Sink::write_whole(None, text)?;
    files.guard.allow(picture)?;
    match (picture, &arguments.plot) {
        (Some(path), _) => Plot::of_fit(&fitted).write_svg(path),
        (None, Some(_)) => Sink::write_whole(None, "\n").and_then(|()| Plot::of_fit(&fitted).show()),
        (None, None) => Ok(()),
    }
}

pub fn fit_aloud(file: &Path, subject: Subject, flags: &DataFlags, search: &SearchFlags) -> Outcome<Fitted> {
    let best = |squares| format!("sum of squares {squares}");
    search.search_aloud((file, subject), best, |calibration, warnings| {
        calibration.fit(&flags.data, &flags.weight, warnings)
    })
}

/// The name may be an expression or a path, and so hold `=` itself.
pub fn weight(text: &str) -> Result<(String, String), String> {
    let parts = text.rsplit_once('=').map(|(name, weight)| (name.trim().to_owned(), weight.trim().to_owned()));
    parts
        .filter(|(name, weight)| !name.is_empty() && !weight.is_empty())
        .ok_or_else(|| "write it as NAME=WEIGHT".into())
}
