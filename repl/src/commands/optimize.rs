//! `cdl optimize`

use std::path::PathBuf;

use cdl_check::algebra::Number;
use cdl_engine::study::calibration::{Goal, Search};
use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::calibration::{SearchFlags, Subject, TOLERANCE};
use crate::arguments::{CourseFlags, ModelFlags};
use crate::failure::Outcome;
use crate::files_once::FilesOnce;
use crate::output::{Sink, calibration};
use crate::timing::Every;
use crate::{interrupt, load};

#[derive(clap::Args)]
#[command(mut_arg("tolerance", |flag| flag.help(TOLERANCE)))]
pub struct Arguments {
    file: PathBuf,
    #[command(flatten)]
    goal: GoalFlags,
    #[command(flatten)]
    search: SearchFlags,
    /// Write the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    course: CourseFlags,
}

#[derive(clap::Args)]
pub struct GoalFlags {
    /// What is to be least in the last row: cost, integral(q) or max(T)
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true, required_unless_present = "maximize")]
    minimize: Option<String>,
    /// What is to be greatest
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true, conflicts_with = "minimize")]
    maximize: Option<String>,
    /// What must hold in the last row: 'min(T) >= 20degC'
    #[arg(long, value_name = "CONDITION", allow_hyphen_values = true)]
    subject_to: Vec<String>,
    /// Follow gradients, or search with no derivatives [default: direct if the model switches]
    #[arg(long, value_parser = PossibleValuesParser::new(["gradient", "direct"]).map(search))]
    search: Option<Search>,
    /// The time between rows, so that a summary is of the last interval and not of the whole run
    #[arg(long, value_name = "TIME")]
    pub every: Option<Every>,
}

pub fn optimize(arguments: &Arguments) -> Outcome {
    let (files, course, goal) = (FilesOnce::default(), &arguments.course, arguments.goal.goal());
    let project = load::project(&arguments.file, &files)?;
    let (settings, mut options) = (course.settings(&arguments.model), course.options());
    Every::apply(arguments.goal.every, &mut options);
    options.interrupt = interrupt::flag();
    let subject = Subject { project: &project, files: &files, settings, options, course };
    let best = |Number(value)| format!("{} = {}", goal.objective, Number(if goal.is_maximum { -value } else { value }));
    let optimum = arguments
        .search
        .search_aloud((&arguments.file, subject), best, |own, warnings| own.optimize(&goal, warnings))?;
    match arguments.json {
        true => Sink::write_whole(None, format!("{:#}\n", calibration::optimum_json(&optimum))),
        false => Sink::write_whole(None, calibration::optimum_text(&goal, &optimum)),
    }
}

impl GoalFlags {
    pub fn goal(&self) -> Goal {
        Goal {
            objective: self.minimize.as_ref().or(self.maximize.as_ref()).map_or("", |text| text.trim()).into(),
            is_maximum: self.maximize.is_some(),
            conditions: self.subject_to.iter().flat_map(|list| crate::arguments::names(list)).collect(),
            search: self.search,
        }
    }
}

fn search(word: String) -> Search {
    if word == "direct" { Search::Direct } else { Search::Gradient }
}
