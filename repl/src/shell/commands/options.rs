//! `option`

use cdl_check::wording::{counted, list};
use cdl_engine::{Method, Schedule};

use super::time::{read_moment, read_time};
use super::{Argument, Command, misuse};
use crate::failure::{Failure, Outcome};
use crate::shell::Shell;
use crate::shell::setup::Setup;
use crate::shell::show::{ALL_DIGITS, note, say};
use crate::shell::timeline::Change;
use crate::timing::{Every, Moment, RowTimes, start_of};

pub const COMMANDS: &[Command] = &[Command {
    usage: "option [NAME = VALUE]",
    argument: Argument::Other,
    about: "change how the model is run or shown\n\
            `tolerance`, `method`, `step`, `every`, `from`, `to` and `at` are as the flags\n\
            of `cdl run`, and `default` gives them back. `dates` is `on` or `off`. `pace`\n\
            is the model's seconds for each real one, or `off`. `digits` are those of a\n\
            value, and `limit` the length of a list.",
    example: "option pace = 60",
    action: option,
}];

pub const OPTIONS: [&str; 11] =
    ["tolerance", "method", "step", "every", "to", "pace", "digits", "limit", "from", "at", "dates"];

fn option(shell: &mut Shell, argument: &str) -> Outcome {
    if argument.is_empty() || OPTIONS.contains(&argument) {
        let mut names = OPTIONS.into_iter().filter(|name| argument.is_empty() || argument == *name);
        return names.try_for_each(|name| say(format_args!("{name} = {}", present_value(shell, name))));
    }
    let (name, text) = crate::arguments::assignment(argument).map_err(|_| misuse("option"))?;
    let refuse = |wanted: &str| Failure::model(format_args!("`{name}` is {wanted}, not `{text}`"));
    let count = |most: usize| text.parse().ok().filter(|count| (1..=most).contains(count));
    match name.as_str() {
        "pace" if matches!(text.as_str(), "off" | "0" | "default") => shell.pace = None,
        "pace" => {
            shell.pace =
                Some(Some(read_time(shell, &text)?).filter(|&pace| pace > 0.0).ok_or_else(|| refuse("above zero"))?)
        }
        "digits" => shell.style.digits = count(ALL_DIGITS).ok_or_else(|| refuse("a whole number from 1 to 17"))?,
        "limit" => shell.style.limit = count(usize::MAX).ok_or_else(|| refuse("a whole number above zero"))?,
        "dates" => {
            shell.has_dates = match text.as_str() {
                "on" | "true" => true,
                "off" | "false" | "default" => false,
                _ => return Err(refuse("`on` or `off`")),
            }
        }
        "from" => return start_from(shell, &text),
        _ => return run_option(shell, &name, &text),
    }
    Ok(())
}

/// A date brings a calendar of its own, on which the files are aligned anew.
fn start_from(shell: &mut Shell, text: &str) -> Outcome {
    let from = Some(text).filter(|&text| text != "default").map(|text| read_moment(shell, text)).transpose()?;
    let (mut settings, session) = (shell.session.setup.settings.clone(), &mut shell.session);
    settings.start = from.and_then(Moment::date);
    let mut setup =
        session.setup.with_settings(&session.text.project, settings).with_steady(session.setup.starts_steady());
    let model = setup.model.as_ref().map_or_else(|| session.model(), Ok)?;
    setup.options.from = from.map(|from| from.as_start(model)).transpose().map_err(Failure::model)?;
    session.start(setup)
}

fn run_option(shell: &mut Shell, name: &str, text: &str) -> Outcome {
    let (mut setup, given) = (Setup::clone(&shell.session.setup), Some(text).filter(|&text| text != "default"));
    let refuse = |wanted: String| Failure::model(format_args!("`{name}` is {wanted}, not `{text}`"));
    let time = || given.map(|text| read_time(shell, text)).transpose();
    let methods =
        || format!("one of {}", Method::ALL.iter().map(|method| method.name()).collect::<Vec<_>>().join(", "));
    match name {
        "tolerance" => {
            setup.options.tolerance = given.map(str::parse).transpose().map_err(|_| refuse("a number".into()))?
        }
        "method" => {
            setup.options.method =
                given.map(|text| Method::from_name(text).ok_or_else(|| refuse(methods()))).transpose()?
        }
        "step" => setup.options.step = time()?,
        "every" => {
            let by_name = given.and_then(|text| text.parse().ok().filter(|_| shell.session.try_query(text).is_err()));
            Every::apply(if by_name.is_some() { by_name } else { time()?.map(Every::Seconds) }, &mut setup.options);
        }
        "to" => {
            setup.options.to = match given.map(|text| read_moment(shell, text)).transpose()? {
                Some(date @ Moment::Date(_)) => {
                    let model = shell.session.model()?;
                    Some(date.as_end(start_of(model, &setup.options), model).map_err(Failure::model)?)
                }
                other => other.and_then(Moment::seconds),
            }
        }
        "at" if given.is_none() => _ = setup.options.schedule.take_if(|own| matches!(own, Schedule::At(_))),
        "at" => {
            let (model, path) = (shell.session.model()?, super::files::path(text).display().to_string());
            let start = start_of(model, &setup.options);
            let times = RowTimes::read(&path, start, model, &*setup.guard).map_err(Failure::model)?;
            times.apply(start, &mut setup.options).map_err(Failure::model)?.into_iter().for_each(note);
        }
        _ => {
            let known = list(OPTIONS[..4].iter().map(|name| name.to_string()));
            return Err(Failure::model(format_args!(
                "there is no option `{name}`; `option` alone lists them, such as {known}"
            )));
        }
    }
    shell.session.adopt(Change::Options, setup)
}

fn present_value(shell: &Shell, name: &str) -> String {
    let (run, options) =
        (shell.session.solved().map(|timeline| timeline.present().run()), &shell.session.setup.options);
    let time = |time: Option<f64>| time.map(|time| shell.style.time(time));
    let value = match name {
        "tolerance" => run.map(|run| run.tolerance).or(options.tolerance).map(|value| shell.style.number(value)),
        "method" => run.map(|run| run.method).or(options.method).map(|method| method.name().into()),
        "step" => time(run.map_or(options.step, |run| run.step)),
        "every" | "at" if options.schedule.is_some() => match (name, &options.schedule) {
            ("every", Some(Schedule::Months(months))) => Some(counted(*months as usize, "month")),
            ("at", Some(Schedule::At(times))) => Some(counted(times.len(), "time")),
            _ => None,
        },
        "at" => None,
        "from" => time(run.map(|run| run.from).or(options.from)),
        "dates" => Some(if shell.has_dates { "on" } else { "off" }.into()),
        "every" => time(run.map_or(options.every, |run| run.every)),
        "to" => time(run.map_or(options.to, |run| run.to)),
        "pace" => Some(shell.pace.map_or("off".into(), |pace| shell.style.number(pace))),
        "digits" => Some(shell.style.digits.to_string()),
        _ => Some(shell.style.limit.to_string()),
    };
    value.unwrap_or_else(|| "default".into())
}
