//! The tables of the Modelica Standard Library, which are outside code there, as functions of CDL.
//!
//! What they do is taken from the library's documentation of `CombiTable1Ds` and `CombiTimeTable`.

use std::rc::Rc;

use cdl_syntax::ast::BinaryOp;
use cdl_syntax::{Code, Span};

use super::context::Context;
use super::slopes::{Spline, slopes};
use super::tree::Declaration;
use super::value::Value;
use crate::writing::{Head, Term};
use crate::{Outcome, error, unsupported};

/// When a table has no more events.
const NEVER: f64 = 1e60;

pub struct Table {
    pub name: String,
    abscissae: Vec<f64>,
    columns: Vec<Vec<f64>>,
    shape: Shape,
    beyond: Beyond,
    /// Of a table in time: before when it is zero, and by how much its times are moved.
    start: f64,
    shift: f64,
    span: Span,
}

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Lines,
    Steps,
    Curve(Spline),
}

#[derive(Clone, Copy, PartialEq)]
enum Beyond {
    Held,
    Straight,
    Periodic,
}

/// A routine of `ModelicaStandardTables`, if it is one that is known.
pub fn call(context: &Context, routine: &str, inputs: &[(&Declaration, Value)], span: Span) -> Outcome<Option<Value>> {
    let Some(("CombiTable1D" | "CombiTimeTable", action)) = routine.split_once('_') else { return Ok(None) };
    let values: Vec<&Value> = inputs.iter().map(|(_, value)| value).collect();
    let term = match (action, &values[..]) {
        ("init" | "init2" | "init3", _) => {
            return Table::new(context, inputs, span).map(|own| Some(Value::Table(Rc::new(own))));
        }
        ("minimumAbscissa" | "minimumTime", [Value::Table(table)]) => Term::number(table.ends()[0]),
        ("maximumAbscissa" | "maximumTime", [Value::Table(table)]) => Term::number(table.ends()[1]),
        ("nextTimeEvent", [Value::Table(table), Value::Scalar(time)]) => {
            table.function(context, "next", time, &|own| table.next_event(own))
        }
        ("getValue", [Value::Table(table), Value::Scalar(column), Value::Scalar(at), ..]) => {
            let column = context.require_constant(column, span)?;
            let Some(values) = table.columns.get((column as usize).wrapping_sub(1)) else {
                return error(Code::IndexOutOfRange, span, format!("the table has no column {column}"));
            };
            let curve = matches!(table.shape, Shape::Curve(_)).then(|| hermite(context, table.span));
            table.function(context, &column.to_string(), at, &|own| table.value(values, own, curve.as_deref()))
        }
        _ => return Ok(None),
    };
    Ok(Some(Value::Scalar(term)))
}

impl Table {
    fn new(context: &Context, inputs: &[(&Declaration, Value)], span: Span) -> Outcome<Table> {
        let input = |name: &str| inputs.iter().find(|(own, _)| own.name == name).map(|(_, value)| value);
        let numbers = |value: &Value| {
            value.scalars().iter().map(|own| context.require_constant(own, span)).collect::<Outcome<Vec<f64>>>()
        };
        let list = |name: &str| input(name).map_or(Ok(Vec::new()), numbers);
        let number = |name: &str, default: f64| list(name).map(|own| own.first().copied().unwrap_or(default));
        if let Some(Value::Text(name)) =
            input("tableName").filter(|own| !matches!(own, Value::Text(name) if name == "NoName"))
        {
            return unsupported(span, format!("the table `{name}` is read from a file, which is not supported"));
        }
        let rows = input("table").map_or(Ok(Vec::new()), |own| own.clone().elements(span))?;
        let rows = rows.iter().map(numbers).collect::<Outcome<Vec<_>>>()?;
        let column = |number: f64| {
            rows.iter().map(|row| row.get((number as usize).wrapping_sub(1)).copied()).collect::<Option<Vec<f64>>>()
        };
        let columns: Option<Vec<_>> = list("columns")?.into_iter().map(column).collect();
        let (Some(abscissae), Some(columns)) = (column(1.0).filter(|own| !own.is_empty() && own.is_sorted()), columns)
        else {
            return error(Code::BadData, span, "this table is empty or out of order, or lacks a column");
        };
        let is_jagged = abscissae.len() < 3 || abscissae.windows(2).any(|pair| pair[0] == pair[1]);
        let shape = match number("smoothness", 1.0)? as u8 {
            3 => Shape::Steps,
            2 if !is_jagged => Shape::Curve(Spline::Akima),
            4 if !is_jagged => Shape::Curve(Spline::FritschButland),
            5 if !is_jagged => Shape::Curve(Spline::Steffen),
            6 if !is_jagged => Shape::Curve(Spline::ModifiedAkima),
            _ => Shape::Lines,
        };
        let beyond = match number("extrapolation", 2.0)? as u8 {
            _ if abscissae.first() == abscissae.last() => Beyond::Held,
            2 if shape != Shape::Steps => Beyond::Straight,
            3 => Beyond::Periodic,
            4 => {
                context.warn(span, "a table that refuses values beyond its ends is held there instead".into());
                Beyond::Held
            }
            _ => Beyond::Held,
        };
        let name = context.library.borrow_mut().names.fresh("table");
        Ok(Table {
            name,
            abscissae,
            columns,
            shape,
            beyond,
            start: number("startTime", -NEVER)?,
            shift: number("shiftTime", 0.0)?,
            span,
        })
    }

    fn ends(&self) -> [f64; 2] {
        [self.abscissae[0], self.abscissae[self.abscissae.len() - 1]]
    }

    /// A call of a function of one argument, which is written if it is new.
    fn function(&self, context: &Context, part: &str, argument: &Term, body: &dyn Fn(&Term) -> Term) -> Term {
        let wanted = if part == "1" { self.name.clone() + "_value" } else { format!("{}_{part}", self.name) };
        let write =
            |name: &str, _: &mut _| vec![(0, format!("function {name}(u) = {};", body(&Term::local("u", false))))];
        let name = context.library.borrow_mut().helper(format!("table {wanted}"), &wanted, self.span, write);
        Term::new(Head::Function(name.into()), vec![argument.clone()], false)
    }

    /// The place among the rows that an argument stands for.
    fn position(&self, argument: &Term) -> Term {
        let (moved, [first, last]) = (minus(argument, self.shift), self.ends());
        match self.beyond {
            Beyond::Periodic => {
                minus(&Term::built_in("mod", vec![minus(&moved, first), Term::number(last - first)]), -first)
            }
            _ => moved,
        }
    }

    fn value(&self, values: &[f64], argument: &Term, hermite: Option<&str>) -> Term {
        let (at, xs) = (self.position(argument), &self.abscissae);
        let array =
            |numbers: &[f64]| Term::new(Head::Array, numbers.iter().map(|&own| Term::number(own)).collect(), false);
        // Runs of rows, between which the value jumps.
        let is_start = |&row: &usize| row == 0 || self.shape == Shape::Steps || xs[row] == xs[row - 1];
        let starts: Vec<usize> = (0..xs.len()).filter(is_start).chain([xs.len()]).collect();
        let mut pieces = Vec::new();
        for (first, end) in starts.windows(2).map(|pair| (pair[0], pair[1])) {
            let (xs, ys, last) = (&xs[first..end], &values[first..end], end - first - 1);
            let slope = |row: usize| (ys[row + 1] - ys[row]) / (xs[row + 1] - xs[row]);
            let (mut piece, ends) = match (self.shape, hermite) {
                _ if last == 0 => (Term::number(ys[0]), [0.0; 2]),
                (Shape::Curve(spline), Some(hermite)) => {
                    let slopes = slopes(spline, xs, ys, self.beyond == Beyond::Periodic);
                    let operands = vec![at.clone(), array(xs), array(ys), array(&slopes)];
                    (Term::new(Head::Function(hermite.into()), operands, false), [slopes[0], slopes[last]])
                }
                _ => {
                    (Term::built_in("interpolate", vec![at.clone(), array(xs), array(ys)]), [slope(0), slope(last - 1)])
                }
            };
            for (is_end, side, slope, x) in
                [(first == 0, "min", ends[0], xs[0]), (end == values.len(), "max", ends[1], xs[last])]
            {
                if is_end && slope != 0.0 && self.beyond == Beyond::Straight {
                    let excess = Term::built_in(side, vec![minus(&at, x), Term::number(0.0)]);
                    // Even a slope of 1 is written, for it carries the unit.
                    let rise =
                        Term::new(Head::Binary(BinaryOp::Multiply), vec![Term::number(slope.abs()), excess], false);
                    piece = piece.binary(if slope < 0.0 { BinaryOp::Subtract } else { BinaryOp::Add }, &rise);
                }
            }
            pieces.push((xs[0], piece));
        }
        self.after_start(argument, 0.0, &by_halves(&at, &pieces))
    }

    /// The first time of a row that is later than this.
    fn next_event(&self, time: &Term) -> Term {
        let (at, mut times) = (self.position(time), self.abscissae.clone());
        times.dedup();
        let is_periodic = self.beyond == Beyond::Periodic;
        let next = times.iter().map(|own| if is_periodic { *own } else { own + self.shift });
        let next = next.chain((!is_periodic).then_some(NEVER)).map(Term::number);
        let next = by_halves(&at, &Vec::from_iter([-NEVER].into_iter().chain(times.iter().copied()).zip(next)));
        let next = if is_periodic { time.binary(BinaryOp::Subtract, &at).binary(BinaryOp::Add, &next) } else { next };
        self.after_start(time, self.start, &next)
    }

    fn after_start(&self, time: &Term, before: f64, after: &Term) -> Term {
        let is_early = if self.start > -NEVER {
            time.binary(BinaryOp::Less, &Term::number(self.start))
        } else {
            Term::bool(false)
        };
        is_early.select(&Term::number(before), after)
    }
}

fn minus(term: &Term, number: f64) -> Term {
    term.binary(BinaryOp::Subtract, &Term::number(number))
}

/// The last of the pieces that starts at or before a place, or else the first.
fn by_halves(at: &Term, pieces: &[(f64, Term)]) -> Term {
    let (early, late) = pieces.split_at(pieces.len() / 2);
    match early.is_empty() {
        true => late[0].1.clone(),
        false => {
            at.binary(BinaryOp::Less, &Term::number(late[0].0)).select(&by_halves(at, early), &by_halves(at, late))
        }
    }
}

fn hermite(context: &Context, span: Span) -> String {
    context.library.borrow_mut().helper("table hermite".into(), "hermite", span, |name, _| {
        let body = [
            (1, "at = clamp(u, xs[1], xs[size(xs)]);"),
            (1, "k = 1;"),
            (1, "for row in 2..size(xs) - 1 do"),
            (2, "if at >= xs[row] then k = row; end if;"),
            (1, "end for;"),
            (1, "h = xs[k + 1] - xs[k];"),
            (1, "s = (at - xs[k])/h;"),
            (1, "return ys[k] + s**2*(3 - 2*s)*(ys[k + 1] - ys[k]) + h*s*(1 - s)*((1 - s)*slopes[k] - s*slopes[k + 1]);"),
        ];
        let head = ["/// The cubics through these points with these slopes, with the ends held.".into(), format!("function {name}(u, xs, ys, slopes) is")];
        let head = head.into_iter().map(|text| (0, text));
        head.chain(body.map(|(indent, text)| (indent, text.into()))).chain([(0, format!("end {name};"))]).collect()
    })
}
