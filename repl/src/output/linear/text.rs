//! A linear analysis, to be read. Whatever the model's size, it takes a few screens at most.

use cdl_check::algebra::Number;
use cdl_check::wording::counted;
use cdl_engine::Method;
use cdl_engine::analysis::{Linearization, Matrix, Mode, Quantity};

use super::{ZERO_MARK, counts, fixed_step_methods, marks, notes};
use crate::output::duration::in_larger_unit;
use crate::output::messages::printable;

/// A matrix with more columns than this is shown as a list for each row, of no more entries than this.
const WIDEST_TABLE: usize = 8;
/// Up to this many rows or modes are all shown. Of more, this many are shown from each end.
const MOST_LINES: usize = 40;
const AT_EACH_END: usize = 6;
/// If no state has this share in a mode, none dominates it.
const WIDELY_SPREAD: f64 = 0.05;

pub fn text(found: &Linearization) -> String {
    let point = if found.steady { "in the steady state".into() } else { format!("at time {}", Number(found.time)) };
    let mut sections = vec![format!("{} {point}: {}\n", found.system, counted(found.states.len(), "state"))];
    let rates: Vec<String> = found.states.iter().map(|state| format!("der({})", state.name)).collect();
    let outputs: Vec<String> = found.outputs.iter().map(|output| output.name.clone()).collect();
    if found.states.is_empty() {
        sections.push("with no states, there are no modes and nothing limits the step\n".into());
    } else {
        sections.extend([matrix("Jacobian (A)", &found.a, &rates, &found.states), pattern(found, &rates)]);
        sections.extend([modes(found), verdicts(found), steps(found)]);
    }
    sections.push(matrix("derivatives by inputs (B)", &found.b, &rates, &found.inputs));
    sections.push(matrix("outputs by states (C)", &found.c, &outputs, &found.states));
    sections.push(matrix("outputs by inputs (D)", &found.d, &outputs, &found.inputs));
    sections.push(notes(found).iter().map(|note| format!("note: {note}\n")).collect());
    sections.retain(|section| !section.is_empty());
    printable(&sections.join("\n"))
}

fn matrix(title: &str, matrix: &Matrix, rows: &[String], columns: &[Quantity]) -> String {
    if rows.is_empty() || columns.is_empty() {
        return String::new();
    }
    let is_table = columns.len() <= WIDEST_TABLE;
    let cells = |row: usize| -> Vec<String> {
        if is_table {
            let cell = |column| matrix.get(row, column).map_or(ZERO_MARK.into(), |entry| number(entry.value));
            return (0..columns.len()).map(cell).collect();
        }
        let entries = matrix.row(row);
        let named = entries.iter().map(|entry| format!("{}: {}", columns[entry.column].name, number(entry.value)));
        let more = (entries.len() > WIDEST_TABLE).then(|| format!("and {} more", entries.len() - WIDEST_TABLE));
        vec![named.take(WIDEST_TABLE).chain(more).collect::<Vec<_>>().join(", ")]
    };
    let headings = is_table.then(|| labelled("", columns.iter().map(|column| column.name.clone())));
    let lines = abridged(rows.len(), "row", |row| labelled(&rows[row], cells(row)));
    format!("{title}\n{}", table(headings.into_iter().chain(lines).collect()))
}

fn pattern(found: &Linearization, rates: &[String]) -> String {
    let counts = counts(&found.a).into_iter().filter(|&(word, count)| count > 0 || word != "held");
    let counts: Vec<String> = counts.map(|(word, count)| format!("{count} {word}")).collect();
    let (below, above) = found.a.bandwidth();
    let line =
        |(row, rate): (usize, &String)| labelled(rate, [marks(&found.a, row).flat_map(|mark| [mark, ' ']).collect()]);
    let grid =
        if rates.len() <= MOST_LINES { table(rates.iter().enumerate().map(line).collect()) } else { String::new() };
    format!("pattern: {}\n{grid}bandwidth: {below} below the diagonal, {above} above\n", counts.join(", "))
}

fn modes(found: &Linearization) -> String {
    let modes = &found.spectrum.modes;
    let oscillates = modes.iter().any(|mode| mode.period().is_some());
    let line = |position: usize| {
        let mode = &modes[position];
        let growth = if mode.is_unstable() { ", grows" } else { "" };
        let time_constant = mode.time_constant().map_or("-".into(), |seconds| duration(seconds) + growth);
        let swing = [mode.period().map_or("-".into(), duration), mode.damping().map_or("-".into(), number)];
        let shares =
            mode.dominant.iter().map(|&(state, share)| format!("{} {:.0}%", found.states[state].name, 100.0 * share));
        let middle = std::iter::once(time_constant).chain(swing.into_iter().filter(|_| oscillates));
        let dominant = match mode.dominant.first() {
            Some(&(state, share)) if share < WIDELY_SPREAD => format!("many, {} the most", found.states[state].name),
            _ => shares.collect::<Vec<_>>().join(", "),
        };
        labelled(&eigenvalue(mode), middle.chain([dominant]))
    };
    let swing = ["period", "damping"].into_iter().filter(|_| oscillates);
    let headings = ["per second", "time constant"].into_iter().chain(swing).chain(["dominant states"]);
    let lines = std::iter::once(headings.map(String::from).collect()).chain(abridged(modes.len(), "mode", line));
    if modes.is_empty() { String::new() } else { format!("eigenvalues\n{}", table(lines.collect())) }
}

fn verdicts(found: &Linearization) -> String {
    let spectrum = &found.spectrum;
    let unstable = match (spectrum.modes.iter().filter(|mode| mode.is_unstable()).count(), spectrum.left_out) {
        (0, None) => "none".into(),
        (0, Some(_)) => "not known".into(),
        (count, left_out) => {
            let least = if left_out.is_some() { "at least " } else { "" };
            format!("{least}{count}, the fastest {}", described(found, &spectrum.modes[0]))
        }
    };
    let stiffness = match (spectrum.stiffness_ratio(), spectrum.left_out) {
        (Some(ratio), _) => number(ratio),
        (None, None) => "none, for no mode decays".into(),
        (None, Some(left_out)) => {
            format!("not known; no eigenvalue left out exceeds {} per second", number(left_out.bound))
        }
    };
    format!("unstable modes: {unstable}\nstiffness ratio: {stiffness}\n")
}

fn steps(found: &Linearization) -> String {
    let line = |method: Method| {
        let safe = found.spectrum.left_out.and_then(|left_out| left_out.safe_step(method));
        let cells = match (found.spectrum.largest_stable_step(method), safe) {
            (Some((0.0, mode)), _) => ["none".into(), format!("every step makes {} grow", described(found, mode))],
            (Some((step, mode)), _) if safe.is_none_or(|safe| step <= safe) => {
                [duration(step), format!("set by {}", described(found, mode))]
            }
            (_, Some(safe)) => [format!("at least {}", duration(safe)), "if the eigenvalues left out are real".into()],
            _ => ["any".into(), "no mode decays or oscillates".into()],
        };
        labelled(method.name(), cells)
    };
    format!("largest stable step\n{}", table(fixed_step_methods().map(line).collect()))
}

fn described(found: &Linearization, mode: &Mode) -> String {
    let state = mode.dominant.first().map(|&(state, _)| format!(" ({})", found.states[state].name));
    eigenvalue(mode) + &state.unwrap_or_default()
}

fn eigenvalue(mode: &Mode) -> String {
    if mode.imaginary == 0.0 {
        number(mode.real)
    } else {
        format!("{} ± {}i", number(mode.real), number(mode.imaginary))
    }
}

/// Seconds, and the same in a larger unit where that is easier to picture.
fn duration(seconds: f64) -> String {
    let larger = (0.0..1e10).contains(&seconds).then(|| in_larger_unit(seconds, 2.0, |count| format!("{count:.1}")));
    format!("{} s{}", number(seconds), larger.unwrap_or_default())
}

fn number(value: f64) -> String {
    Number::rounded(value).to_string()
}

fn labelled(label: &str, cells: impl IntoIterator<Item = String>) -> Vec<String> {
    std::iter::once(label.to_owned()).chain(cells).collect()
}

/// All of `count` lines, or those at both ends and one that counts the rest.
fn abridged(count: usize, noun: &str, line: impl Fn(usize) -> Vec<String>) -> Vec<Vec<String>> {
    if count <= MOST_LINES {
        return (0..count).map(line).collect();
    }
    let gap = vec![format!("… {} …", counted(count - 2 * AT_EACH_END, &format!("more {noun}")))];
    (0..AT_EACH_END).map(&line).chain([gap]).chain((count - AT_EACH_END..count).map(&line)).collect()
}

/// Indented lines, with their cells in columns. A line's last cell widens no column.
fn table(lines: Vec<Vec<String>>) -> String {
    let width = |column: usize| {
        let cells = lines.iter().filter(|line| column + 1 < line.len()).map(|line| line[column].chars().count());
        cells.max().unwrap_or(0)
    };
    let line = |cells: &Vec<String>| {
        let padded = cells.iter().enumerate().map(|(column, cell)| format!("  {cell:0$}", width(column).min(200)));
        format!("{}\n", padded.collect::<String>().trim_end())
    };
    lines.iter().map(line).collect()
}
