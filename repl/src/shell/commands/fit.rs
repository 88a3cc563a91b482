//! Fitting values to a record.

use cdl_check::model::VariableId;
use cdl_engine::study::calibration::{Fitted, Kind};

use super::files::{output_path, path};
use super::values::show_watches;
use super::{Argument, Command, misuse};
use crate::arguments::{CourseFlags, names};
use crate::commands::calibration::{SearchFlags, Subject};
use crate::commands::fit::{DataFlags, fit_aloud, weight};
use crate::failure::{Failure, Outcome};
use crate::output::calibration::fit_text;
use crate::plot::{Plot, require_svg};
use crate::shell::Shell;
use crate::shell::session::Session;
use crate::shell::setup::spelled;
use crate::shell::show;
use crate::shell::timeline::Change;

pub const COMMANDS: &[Command] = &[Command {
    usage: "fit NAME, ... to FILE",
    argument: Argument::Other,
    about: "set values so that the model meets measurements\n\
            It is `cdl fit`, and starts the run again with what it finds. A name may\n\
            have a range, as NAME=LOW:HIGH, and there may be several files. After them\n\
            may come `weight NAME=WEIGHT, ...`, and then `plot` or `plot FILE.svg`.",
    example: "fit UA, C=1e5:1e7 to log.csv plot",
    action: fit,
}];

/// The command is younger than some models with a variable of its name.
pub fn is_expression(command: &Command, entry: &str, session: &Session) -> bool {
    let first = || names(entry.trim().trim_end_matches(';')).swap_remove(0);
    command.name() == "fit" && session.try_query(&first()).is_ok()
}

fn fit(shell: &mut Shell, argument: &str) -> Outcome {
    let (varied, rest) = argument.split_once(" to ").ok_or_else(|| misuse("fit"))?;
    let (rest, picture) = match rest.strip_suffix(" plot") {
        Some(rest) => (rest, Some(None)),
        None => rest.rsplit_once(" plot ").map_or((rest, None), |(rest, file)| (rest, Some(Some(file.trim())))),
    };
    let (files, weights) = rest.split_once(" weight ").map_or((rest, Vec::new()), |(files, list)| (files, names(list)));
    let data = DataFlags {
        data: names(files).iter().map(|file| path(file.trim_matches('"')).display().to_string()).collect(),
        weight: weights.iter().map(|text| weight(text)).collect::<Result<_, _>>().map_err(Failure::model)?,
    };
    let (session, search) = (&shell.session, SearchFlags { vary: vec![varied.into()], ..SearchFlags::default() });
    let picture_file = picture.flatten().map(|file| output_path(session, file)).transpose()?;
    picture_file.as_deref().map_or(Ok(()), require_svg)?;
    let fitted = fit_aloud("".as_ref(), subject(session, &CourseFlags::default())?, &data, &search)?;
    take_values(&mut shell.session, &fitted)?;
    show::say_whole(fit_text(&fitted).trim_end())?;
    match (picture_file, picture) {
        (Some(file), _) => Plot::of_fit(&fitted).write_svg(&file)?,
        (None, Some(_)) => Plot::of_fit(&fitted).show()?,
        (None, None) => {}
    }
    show_watches(shell)
}

fn subject<'s>(session: &'s Session, course: &'s CourseFlags) -> Outcome<Subject<'s>> {
    let setup = &session.setup;
    session.model()?;
    // The settings hold all that has been set.
    let mut options = setup.options.clone();
    (options.inputs, options.events, options.last_failure) = Default::default();
    Ok(Subject {
        project: &session.text.project,
        files: &cdl_check::Disk,
        settings: setup.settings.clone(),
        options,
        course,
    })
}

/// The first values of several records are those of no one run, and so are left as they are.
fn take_values(session: &mut Session, fitted: &Fitted) -> Outcome {
    let found = || fitted.parameters.iter().map(|own| &own.found);
    let mut settings = session.setup.settings.clone();
    found()
        .filter(|own| own.kind != Kind::FirstValue)
        .for_each(|own| settings.replace_value(&own.name, spelled(&[own.value])));
    let setup = session.setup.with_settings(&session.text.project, settings);
    session.start(setup.clone())?;
    let model = session.model()?;
    let first_values = found().filter(|own| own.kind == Kind::FirstValue);
    let first_values: Vec<(VariableId, f64)> =
        first_values.filter_map(|own| Some((model.find_scalar(&own.name).ok()?, own.value))).collect();
    if session.solved().is_some() && !first_values.is_empty() {
        session.carry_on(Change::Assign(first_values), setup)?;
    }
    Ok(())
}
