//! Reading and setting values.

use cdl_check::model::{Column, Model, Role, Scalar};
use cdl_check::wording::nearest;
use cdl_check::{Field, Query, read_value};
use cdl_engine::Schedule;

use super::rows::{each_row, report_of};
use super::{Argument, Command, misuse};
use crate::arguments;
use crate::failure::{Failure, Outcome};
use crate::shell::Shell;
use crate::shell::present::Present;
use crate::shell::session::Session;
use crate::shell::setup::{Setup, spelled};
use crate::shell::show;
use crate::shell::timeline::Change;

pub const COMMANDS: &[Command] = &[
    Command {
        usage: "print EXPR, ...",
        argument: Argument::Other,
        about: "show values, as an expression alone does\n\
                Any variable, `der(x)`, constant and function may take part.",
        example: "print wall.q/1000, der(T)",
        action: print,
    },
    Command {
        usage: "set NAME = VALUE",
        argument: Argument::Other,
        about: "change an input or a state from now on\n\
                The value is an expression, or a number with a unit. Before the first step\n\
                the `init`s see it too. Setting a constant starts the run again.",
        example: "set T_out = -10degC",
        action: set,
    },
    Command {
        usage: "watch [EXPR, ...]",
        argument: Argument::Other,
        about: "show values after each move or change",
        example: "watch T, der(T)",
        action: watch,
    },
    Command {
        usage: "unwatch [EXPR]",
        argument: Argument::Other,
        about: "stop watching one value, or all",
        example: "unwatch T",
        action: |shell, text| remove(&mut shell.watches, text, "is not watched"),
    },
];

/// An entry that is an expression, or perhaps a command with a slip in it.
pub fn evaluate(shell: &Shell, text: &str) -> Outcome {
    let first = text.split(' ').next().unwrap_or(text);
    let near = if first == "exit" { Some("quit") } else { nearest(first, Command::all().map(Command::name)) };
    let is_unknown = |refusal: cdl_check::Refusal| refusal.diagnostics.iter().all(|error| error.fixes.is_empty());
    match near {
        Some(near) if shell.session.try_query(first).is_err_and(is_unknown) => {
            Err(Failure::model(format_args!("there is no command or variable `{first}`; did you mean `{near}`?")))
        }
        _ => show_values(shell, &queries(&shell.session, text)?),
    }
}

/// The expressions of a list.
pub fn queries(session: &Session, list: &str) -> Outcome<Vec<Query>> {
    expressions(session, list).map(|text| session.query(&text)).collect()
}

/// `NAME = VALUE` for each scalar.
pub fn value_lines(shell: &Shell, queries: &[Query], present: &mut Present) -> Outcome<Vec<String>> {
    let mut lines = Vec::new();
    for query in queries {
        for (scalar, value) in query.scalars.iter().zip(present.values(query)?) {
            lines.push(format!(
                "{} = {}",
                scalar.heading,
                shell.style.quantity(value, scalar.ty, scalar.unit.as_ref())
            ));
        }
    }
    Ok(lines)
}

/// The watches that mean something in the present model.
pub fn watched(shell: &Shell) -> Vec<Query> {
    shell.watches.iter().filter_map(|text| shell.session.try_query(text).ok()).collect()
}

pub fn show_watches(shell: &Shell) -> Outcome {
    match shell.session.solved().map(|_| watched(shell)).filter(|queries| !queries.is_empty()) {
        // What has been done stands, even if a watch has no value.
        Some(queries) => show_values(shell, &queries)
            .or_else(|failure| if let Failure::Model = failure { Ok(()) } else { Err(failure) }),
        None => Ok(()),
    }
}

/// Takes a text out of a list, or with none empties it.
pub fn remove(list: &mut Vec<String>, text: &str, otherwise: &str) -> Outcome {
    let (count, squeezed) = (list.len(), |text: &str| text.replace(' ', ""));
    list.retain(|own| !text.is_empty() && squeezed(own) != squeezed(text));
    if list.len() < count || text.is_empty() {
        Ok(())
    } else {
        Err(Failure::model(format_args!("`{text}` {otherwise}")))
    }
}

/// A value for each of these variables, from an expression or from numbers with units.
pub fn values_for(session: &Session, model: &Model, columns: &[Column], text: &str) -> Outcome<Vec<f64>> {
    let refuse = |column: &Column, reason: String| {
        Failure::model(format_args!("cannot give `{}` that value: {reason}", column.heading))
    };
    let read = |column: &Column, text: &str| {
        let value = match model.variable(column.variable).ty {
            Scalar::Real => read_value(text, Scalar::Real, model.unit_of(column.variable.into()).as_ref()),
            _ => model.read_value(column.variable, text),
        };
        value.map_err(|reason| refuse(column, reason))
    };
    let query = match session.try_query(text) {
        Ok(query) => query,
        Err(refusal) => {
            let texts: Vec<&str> = text.trim_matches(['{', '}']).split(',').collect();
            let is_number = |text: &&str| {
                text.trim().trim_start_matches(['+', '-', '.']).starts_with(|first: char| first.is_ascii_digit())
            };
            let is_choice = |text: &&str| columns.iter().all(|own| model.read_value(own.variable, text).is_ok());
            return match texts.iter().all(|text| is_number(text) || is_choice(text))
                && [1, columns.len()].contains(&texts.len())
            {
                true => columns.iter().zip(texts.iter().cycle()).map(|(column, text)| read(column, text)).collect(),
                false => Err(show::refusal(refusal)),
            };
        }
    };
    if ![1, columns.len()].contains(&query.scalars.len()) {
        return Err(Failure::model(format_args!(
            "`{text}` holds {} values, not {}",
            query.scalars.len(),
            columns.len()
        )));
    }
    let values = Present::or_held(session).values(&query)?;
    let convert = |(column, (scalar, &value)): (&Column, (&cdl_check::QueryScalar, &f64))| match (
        &scalar.unit,
        model.unit(column.variable),
    ) {
        _ if !value.is_finite() => Err(refuse(column, format!("`{text}` is not a finite number"))),
        (Some(own), Some(wanted)) if !own.is_same_as(wanted) => match own.convert(value, wanted) {
            Some(converted) => read(column, &spelled(&[converted])),
            None => read(column, &format!("{} {own}", spelled(&[value]))),
        },
        _ if scalar.ty == Scalar::Bool => read(column, if value == 0.0 { "false" } else { "true" }),
        _ => read(column, &spelled(&[value])),
    };
    columns.iter().zip(query.scalars.iter().zip(&values).cycle()).map(convert).collect()
}

fn show_values(shell: &Shell, queries: &[Query]) -> Outcome {
    shell.style.whole_lines(value_lines(shell, queries, &mut Present::of(&shell.session))?.into_iter(), "")
}

pub fn expressions(session: &Session, list: &str) -> impl Iterator<Item = String> {
    arguments::names(list).into_iter().flat_map(|text| fields(session, &text).unwrap_or(vec![text]))
}

/// An object stands for its fields.
fn fields(session: &Session, name: &str) -> Option<Vec<String>> {
    let model = session.setup.model.as_ref()?;
    let cdl_check::model::Type::Object { layout, .. } = model.locate(name).ok()?.1 else { return None };
    let members = model.layouts[layout as usize].members.iter().filter(|member| member.is_field());
    Some(members.map(|member| format!("{name}.{}", member.name)).collect()).filter(|fields: &Vec<_>| !fields.is_empty())
}

/// Summaries are of the whole run so far.
fn print(shell: &mut Shell, list: &str) -> Outcome {
    let session = &shell.session;
    if let Some(model) = session.solved().map(|timeline| timeline.present().model())
        && expressions(session, list).any(|text| session.try_query(&text).is_err())
    {
        let (report, mut last) = (report_of(session, list)?, Vec::new());
        each_row(session, &report, Some(&Schedule::Ends), &mut |_, row| {
            last = row.to_vec();
            Ok(())
        })?;
        let line = |(field, value): (Field, f64)| {
            format!("{} = {}", field.heading, shell.style.quantity(value, field.ty, field.unit.as_ref()))
        };
        return shell.style.whole_lines(report.fields(model).into_iter().zip(last).map(line), "");
    }
    show_values(shell, &queries(&shell.session, list)?)
}

fn watch(shell: &mut Shell, list: &str) -> Outcome {
    if list.is_empty() && shell.watches.is_empty() {
        return show::say("nothing is watched");
    }
    let texts: Vec<String> = if list.is_empty() { Vec::new() } else { expressions(&shell.session, list).collect() };
    texts.iter().try_for_each(|text| shell.session.query(text).map(drop))?;
    shell.watches.retain(|old| !texts.contains(old));
    shell.watches.extend(texts);
    show_watches(shell)
}

fn set(shell: &mut Shell, argument: &str) -> Outcome {
    let (name, text) = arguments::assignment(argument).map_err(|_| misuse("set"))?;
    let model = shell.session.setup.model.clone();
    match model.as_ref().map(|model| (model, model.find(&name))) {
        Some((model, Ok(columns))) => set_variables(shell, model, &name, &columns, &text)?,
        _ if shell.session.text.has_constant(&name) => set_constant(&mut shell.session, &name, &text)?,
        Some((_, Err(reason))) => return Err(Failure::model(reason)),
        None => return shell.session.model().map(drop),
    }
    crate::load::warn_if_idle(shell.session.sources(), &name);
    super::remedies::show_what_remains(shell)?;
    show_watches(shell)
}

fn set_variables(shell: &mut Shell, model: &Model, name: &str, columns: &[Column], text: &str) -> Outcome {
    let session = &mut shell.session;
    let values = values_for(session, model, columns, text)?;
    let pairs: Vec<_> = columns.iter().map(|column| column.variable).zip(values.iter().copied()).collect();
    let (inputs, states): (Vec<_>, Vec<_>) =
        pairs.iter().partition(|(variable, _)| model.variable(*variable).role == Role::Input);
    let mut setup = Setup::clone(&session.setup);
    if !states.is_empty() && !inputs.is_empty() {
        return Err(Failure::model(format_args!("only a part of `{name}` is an input; set its variables one by one")));
    }
    if states.is_empty() {
        setup.settings.replace_value(name, spelled(&values));
        setup.options.inputs.retain(|(old, _)| !inputs.iter().any(|(new, _)| new == old));
        setup.options.inputs.extend(inputs);
    }
    match session.solved().map(|timeline| timeline.is_at_start()) {
        None if !states.is_empty() => return session.running().map(drop),
        Some(true) if states.is_empty() => {
            session.start_again(setup.with_settings(&session.text.project, setup.settings.clone()))?
        }
        Some(_) => session.carry_on(Change::Assign(pairs), setup)?,
        None => {
            session.carry_on(Change::Continue, setup.with_settings(&session.text.project, setup.settings.clone()))?
        }
    }
    if let ([column], [value]) = (columns, &values[..]) {
        show::note(format_args!("`{name}` is now {}", shell.style.of_variable(model, column.variable, *value)));
    }
    Ok(())
}

/// A constant may be a size, so the model is made anew.
fn set_constant(session: &mut Session, name: &str, text: &str) -> Outcome {
    let text = match session.try_query(text) {
        Ok(query) if query.scalars.len() == 1 => spelled(&Present::or_held(session).values(&query)?),
        _ => text.into(),
    };
    let mut settings = session.setup.settings.clone();
    settings.replace_value(name, text);
    let has_moved = session.timeline.as_ref().is_some_and(|timeline| !timeline.is_at_start());
    session.start(session.setup.with_settings(&session.text.project, settings))?;
    if has_moved {
        show::note(format_args!("`{name}` is a constant, so the run starts again"));
    }
    if session.solved().is_some() {
        session.announce();
    }
    Ok(())
}
