//! `option`

use cdl_check::wording::list;
use cdl_engine::Method;

use super::time::read_time;
use super::{Argument, Command, misuse};
use crate::failure::{Failure, Outcome};
use crate::shell::Shell;
use crate::shell::setup::Setup;
use crate::shell::show::{ALL_DIGITS, say};
use crate::shell::timeline::Change;

pub const COMMANDS: &[Command] = &[Command {
    usage: "option [NAME = VALUE]",
    argument: Argument::Other,
    about: "change how the model is run or shown\n\
            `tolerance`, `method`, `step`, `every` and `to` are as in `simulate`, and\n\
            `default` gives them back. `pace` is the model's seconds for each real one,\n\
            or `off`. `digits` are those of a value, and `limit` the length of a list.",
    example: "option pace = 60",
    action: option,
}];

pub const OPTIONS: [&str; 8] = ["tolerance", "method", "step", "every", "to", "pace", "digits", "limit"];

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
        _ => return run_option(shell, &name, &text),
    }
    Ok(())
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
        "every" => setup.options.every = time()?,
        "to" => setup.options.to = time()?,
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
        "every" => time(run.map_or(options.every, |run| run.every)),
        "to" => time(run.map_or(options.to, |run| run.to)),
        "pace" => Some(shell.pace.map_or("off".into(), |pace| shell.style.number(pace))),
        "digits" => Some(shell.style.digits.to_string()),
        _ => Some(shell.style.limit.to_string()),
    };
    value.unwrap_or_else(|| "default".into())
}
