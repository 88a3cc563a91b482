//! A local minimum under constraints: along gradients where the function is smooth, and else by a direct search.

use std::cell::RefCell;

use super::differences::quotients;
use super::solvers::{Answer, Problem, Scaled};
use super::{Function, Range, Stop, Values, moved, require_near, samples, starts};

/// How often a solver starts again with new scales, and how often a neighbour may turn out better.
const MOST_ROUNDS: usize = 20;
/// The share of its size within which a coordinate is settled.
const RESOLUTION: f64 = 1e-6;
/// The neighbours of a result lie these shares of its size away.
const NEIGHBOURS: [f64; 3] = [1e-1, 1e-2, 1e-3];

/// How the left side of a constraint is to stand to its right.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Relation {
    Equal,
    AtMost,
    Below,
}

/// How an optimum is searched for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Search {
    /// Sequential quadratic programming, with derivatives by differences.
    Gradient,
    /// Mesh adaptive direct search, with no derivatives.
    Direct,
}

#[derive(Clone, Copy)]
pub struct Objective<'o> {
    /// Gives the objective, and then the two sides of each constraint.
    pub function: &'o dyn Function,
    pub ranges: &'o [Range],
    /// The equalities come first.
    pub relations: &'o [Relation],
    /// The relative error of the values.
    pub noise: f64,
}

pub struct Minimum {
    pub point: Vec<f64>,
    pub values: Vec<f64>,
    /// For each constraint, whether its two sides meet.
    pub are_active: Vec<bool>,
    /// The search that found it.
    pub search: Search,
    /// The coordinates that change nothing here.
    pub idle: Vec<usize>,
    pub is_near_failure: bool,
}

#[derive(Clone)]
struct Point {
    at: Vec<f64>,
    values: Vec<f64>,
}

/// An objective, with the size that each constraint had at the start.
struct Judge<'j> {
    objective: &'j Objective<'j>,
    first_sizes: Vec<f64>,
}

/// One run of a solver, which sees the objective and the constraints divided by their `units`.
struct Round<'r> {
    judge: &'r Judge<'r>,
    units: Vec<f64>,
    steps: Vec<(usize, f64)>,
    best: RefCell<Point>,
    /// The solvers ask for the objective and the constraints one by one.
    last: RefCell<(Vec<f64>, Values)>,
    last_slopes: RefCell<(Vec<f64>, Vec<Vec<f64>>)>,
}

impl Objective<'_> {
    /// `first` are the values at the start. Unless a search is `demanded`, each may take over from the other.
    pub fn minimize(&self, first: Vec<f64>, is_smooth: bool, demanded: Option<Search>) -> Result<Minimum, Stop> {
        let judge = Judge::new(self, &first);
        let mut best = Point { at: starts(self.ranges), values: first };
        let may_poll = demanded != Some(Search::Gradient) && !self.relations.contains(&Relation::Equal);
        let mut search = demanded.unwrap_or(if is_smooth || !may_poll { Search::Gradient } else { Search::Direct });
        let mut has_sampled = false;
        for _ in 0..MOST_ROUNDS {
            let mut is_settled = true;
            if search == Search::Gradient {
                (best, is_settled) = judge.descend(best)?;
            }
            // Gradients lead nowhere from a plateau, or into a corner where a constraint cannot be met.
            if !is_settled && (may_poll || (!has_sampled && !judge.is_feasible(&best))) {
                search = if may_poll { Search::Direct } else { search };
            } else if !is_settled {
                return Err(judge.breach(&best).unwrap_or(Stop::Stalled));
            }
            if (search == Search::Direct || !is_settled) && !std::mem::replace(&mut has_sampled, true) {
                best = judge.best_of(best, &samples(self.ranges))?.0;
            }
            if search == Search::Direct {
                best = judge.poll(best)?;
                // A mesh is slow to follow a curved constraint.
                if demanded.is_none() {
                    best = judge.descend(best)?.0;
                }
            } else if !is_settled {
                continue;
            }
            let neighbours = judge.neighbours(&best.at);
            let (next, values) = judge.best_of(best.clone(), &neighbours)?;
            if next.at == best.at {
                return judge.breach(&best).map_or_else(|| judge.minimum(best, search, &neighbours, &values), Err);
            }
            best = next;
        }
        Err((0..best.at.len()).find(|&at| self.ranges[at].has_grown(best.at[at])).map_or(Stop::Stalled, Stop::Runaway))
    }

    /// The share of its size by which a constraint may be broken.
    fn slack(&self) -> f64 {
        (10.0 * self.noise).max(1e-9)
    }
}

/// The lowest point that a direct search finds from one where a function has this value, and the value there.
pub(super) fn nearby(
    function: &dyn Function,
    ranges: &[Range],
    point: &[f64],
    value: f64,
) -> Result<(Vec<f64>, f64), Stop> {
    let objective = Objective { function, ranges, relations: &[], noise: 0.0 };
    let found = Judge::new(&objective, &[value]).poll_once(&Point { at: point.to_vec(), values: vec![value] }, 1)?;
    Ok((found.at, found.values[0]))
}

impl<'j> Judge<'j> {
    fn new(objective: &'j Objective<'j>, first: &[f64]) -> Self {
        let size = |[left, right]: &[f64; 2]| Some(left.abs().max(right.abs())).filter(|&own| own > 1e-9);
        Judge { objective, first_sizes: first[1..].as_chunks().0.iter().map(|own| size(own).unwrap_or(1.0)).collect() }
    }

    /// Also says whether the point is a minimum, as far as gradients tell.
    fn descend(&self, mut best: Point) -> Result<(Point, bool), Stop> {
        let Objective { function, ranges, relations, noise } = *self.objective;
        let equalities = relations.partition_point(|&own| own == Relation::Equal);
        let mut is_settled = false;
        for number in 0..MOST_ROUNDS {
            let sizes = self.sizes(&best.at, number);
            let mut round = Round::new(self, &best);
            // Near a minimum the error of a long step weighs more than the noise.
            let share = noise.cbrt() * if number == 0 { 1.0 } else { 0.2 };
            round.steps = sizes.iter().map(|size| share * size).enumerate().collect();
            let outcome = round.take_unit_from_slopes(&best, &sizes).and_then(|()| {
                let scaled = Scaled::new(&round, ranges, &best.at, sizes.iter().copied());
                scaled.slsqp([equalities, relations.len() - equalities], noise.max(1e-13))
            });
            let (at, has_converged) = match outcome {
                Err(Stop::NoSlope(_)) => break,
                other => other?,
            };
            let Some(end) = round.point(&at)? else { break };
            let (is_better, is_apart) = (self.is_better(&end, &best), self.are_apart(&end, &best));
            let is_as_good = (end.values[0] - best.values[0]).abs()
                <= self.objective.slack() * round.units[0].max(best.values[0].abs());
            is_settled = match is_better {
                true => has_converged || (is_settled && !is_apart),
                false => is_settled || (has_converged && (!is_apart || is_as_good)),
            };
            if is_better {
                best = end;
                function.note_best(&best.at, best.values[0]);
                require_near(ranges, &best.at)?;
            }
            if number > 0 && !(is_better && is_apart) {
                let is_settled = is_settled && self.is_feasible(&best);
                return Ok((best, is_settled));
            }
        }
        Ok((best, false))
    }

    /// Starts again from where it ends, since a mesh may have shrunk too soon.
    fn poll(&self, mut best: Point) -> Result<Point, Stop> {
        for number in 0..MOST_ROUNDS {
            let end = self.poll_once(&best, number)?;
            let gain = (best.values[0] - end.values[0]).abs();
            let is_slight = self.is_feasible(&best) && gain <= RESOLUTION * end.values[0].abs();
            if number > 0 && (is_slight || !self.are_apart(&end, &best)) {
                return Ok(end);
            }
            best = end;
        }
        Ok(best)
    }

    fn poll_once(&self, from: &Point, number: usize) -> Result<Point, Stop> {
        let (Objective { ranges, relations, .. }, sizes) = (*self.objective, self.sizes(&from.at, number));
        let round = Round::new(self, from);
        Scaled::new(&round, ranges, &from.at, sizes.into_iter()).mads(relations.len(), [0.25, RESOLUTION])?;
        Ok(round.best.into_inner())
    }

    /// The typical sizes count for less in each round, as the point comes to tell its own.
    fn sizes(&self, point: &[f64], round: usize) -> Vec<f64> {
        let share = [1.0, 1e-2, 1e-4][round.min(2)];
        self.objective.ranges.iter().zip(point).map(|(range, &own)| range.size(own, share).min(range.width())).collect()
    }

    /// Each differs from the point in one coordinate.
    fn neighbours(&self, point: &[f64]) -> Vec<Vec<f64>> {
        let mut neighbours = Vec::new();
        for (at, size) in self.sizes(point, 0).into_iter().enumerate() {
            let offsets = NEIGHBOURS.into_iter().flat_map(|share| [share * size, -share * size]);
            let values = offsets.map(|offset| self.objective.ranges[at].clamp(point[at] + offset));
            neighbours.extend(values.filter(|&own| own != point[at]).map(|own| moved(point, at, own)));
        }
        neighbours
    }

    /// Also gives the values at each of the others.
    fn best_of(&self, mut best: Point, others: &[Vec<f64>]) -> Result<(Point, Vec<Values>), Stop> {
        let found = self.objective.function.at_each(others)?;
        for (at, values) in others.iter().zip(&found) {
            let other = values.clone().map(|values| Point { at: at.clone(), values });
            best = other.filter(|other| self.is_better(other, &best)).unwrap_or(best);
        }
        self.objective.function.note_best(&best.at, best.values[0]);
        Ok((best, found))
    }

    fn minimum(
        &self,
        mut best: Point,
        search: Search,
        neighbours: &[Vec<f64>],
        found: &[Values],
    ) -> Result<Minimum, Stop> {
        let is_same = |(own, other): (&f64, &f64)| (own - other).abs() <= self.objective.slack() * own.abs();
        let is_idle = |&at: &usize| {
            let mut along = neighbours.iter().zip(found).filter(|(other, _)| other[at] != best.at[at]);
            along.all(|(_, values)| values.as_ref().is_some_and(|values| best.values.iter().zip(values).all(is_same)))
        };
        let nearest = Vec::from_iter(self.sizes(&best.at, 0).into_iter().map(|size| 2.0 * NEIGHBOURS[2] * size));
        let is_next =
            |other: &Vec<f64>| other.iter().zip(&best.at).zip(&nearest).all(|((a, b), far)| (a - b).abs() < *far);
        let is_near_failure = neighbours.iter().zip(found).any(|(other, values)| values.is_none() && is_next(other));
        let idle: Vec<usize> = (0..best.at.len()).filter(is_idle).collect();
        // What makes no difference goes back to its start, unless it has gone where the function levels off.
        for &at in &idle {
            let (range, function) = (&self.objective.ranges[at], self.objective.function);
            let back = moved(&best.at, at, range.start);
            match function.at(&back)?.filter(|values| best.values.iter().zip(values).all(is_same)) {
                Some(values) => best = Point { at: back, values },
                None if range.has_grown(best.at[at]) => return Err(Stop::Runaway(at)),
                None => {}
            }
        }
        let are_active = self.excesses(&best.values).map(|excess| excess > -100.0 * RESOLUTION).collect();
        Ok(Minimum { are_active, idle, is_near_failure, search, point: best.at, values: best.values })
    }

    /// The size of each constraint. A side that is zero tells none.
    fn constraint_sizes(&self, values: &[f64]) -> impl Iterator<Item = f64> {
        values[1..].as_chunks().0.iter().zip(&self.first_sizes).map(|(&[left, right], &first)| {
            left.abs().max(right.abs()).max(if left == 0.0 || right == 0.0 { first } else { 1e-3 * first })
        })
    }

    /// How far each constraint is from holding, as a share of its size. It is below zero where there is room.
    fn excesses(&self, values: &[f64]) -> impl Iterator<Item = f64> {
        let sides = values[1..].as_chunks().0.iter().zip(self.constraint_sizes(values));
        sides.zip(self.objective.relations).map(|((&[left, right], size), &relation)| match relation {
            Relation::Equal => (left - right).abs() / size,
            _ => (left - right) / size + self.margin(relation),
        })
    }

    /// What keeps the sides of a strict inequality apart, whatever the slack.
    fn margin(&self, relation: Relation) -> f64 {
        if relation == Relation::Below { 2.0 * self.objective.slack() } else { 0.0 }
    }

    /// The sum of what the constraints are broken by, in sizes that stay the same throughout.
    fn violation(&self, point: &Point) -> f64 {
        let parts = self.excesses(&point.values).zip(self.constraint_sizes(&point.values)).zip(&self.first_sizes);
        parts
            .filter(|((excess, _), _)| *excess > self.objective.slack())
            .map(|((own, size), first)| own * size / first)
            .sum()
    }

    fn is_feasible(&self, point: &Point) -> bool {
        self.violation(point) == 0.0
    }

    fn breach(&self, point: &Point) -> Option<Stop> {
        let broken = self.excesses(&point.values).enumerate().filter(|(_, excess)| *excess > self.objective.slack());
        let broken: Vec<_> = broken.map(|(at, _)| (at, [1, 2].map(|side| point.values[2 * at + side]))).collect();
        (!broken.is_empty()).then_some(Stop::Infeasible(broken))
    }

    /// By more than the noise.
    fn is_better(&self, own: &Point, other: &Point) -> bool {
        match (self.violation(own), self.violation(other)) {
            (0.0, 0.0) => own.values[0] < other.values[0] - self.objective.noise * other.values[0].abs(),
            (own, other) => own < other * (1.0 - RESOLUTION),
        }
    }

    fn are_apart(&self, own: &Point, other: &Point) -> bool {
        let mut pairs = own.at.iter().zip(&other.at).zip(self.sizes(&own.at, 1));
        pairs.any(|((own, other), size)| (own - other).abs() > 10.0 * RESOLUTION * size)
    }
}

impl<'r> Round<'r> {
    fn new(judge: &'r Judge<'r>, from: &Point) -> Self {
        Round {
            judge,
            units: std::iter::once(1.0).chain(judge.constraint_sizes(&from.values)).collect(),
            steps: Vec::new(),
            best: from.clone().into(),
            last: (from.at.clone(), Some(from.values.clone())).into(),
            last_slopes: RefCell::default(),
        }
    }

    /// SLSQP starts as if the second derivatives were 1, so this makes its first step about as long as the sizes.
    fn take_unit_from_slopes(&mut self, from: &Point, sizes: &[f64]) -> Result<(), Stop> {
        let rises = self.raw_slopes(from)?.into_iter().zip(sizes).map(|(column, size)| (column[0] * size).abs());
        let unit = rises.fold(1e-3 * from.values[0].abs(), f64::max);
        self.units[0] = if unit.is_normal() { unit } else { 1.0 };
        Ok(())
    }

    fn point(&self, at: &[f64]) -> Result<Option<Point>, Stop> {
        let (Objective { function, ranges, .. }, mut last) = (*self.judge.objective, self.last.borrow_mut());
        if last.0 != at {
            *last = (at.to_vec(), if at.iter().all(|own| own.is_finite()) { function.at(at)? } else { None });
        }
        let point = last.1.clone().map(|values| Point { at: at.to_vec(), values });
        if let Some(point) = point.as_ref().filter(|point| self.judge.is_better(point, &self.best.borrow())) {
            self.best.replace(point.clone());
            function.note_best(at, point.values[0]);
            require_near(ranges, at)?;
        }
        Ok(point)
    }

    fn raw_slopes(&self, point: &Point) -> Result<Vec<Vec<f64>>, Stop> {
        let (Objective { function, ranges, .. }, mut last) = (*self.judge.objective, self.last_slopes.borrow_mut());
        if last.0 != point.at {
            let found = quotients(function, ranges, (&point.at, &point.values), &self.steps)?;
            *last = (point.at.clone(), found.into_iter().map(|own| own.slope).collect());
        }
        Ok(last.1.clone())
    }

    /// The objective and the difference of each pair of sides, in their units.
    fn scaled(&self, values: &[f64]) -> Vec<f64> {
        let differences = values[1..].as_chunks().0.iter().map(|[left, right]| left - right);
        std::iter::once(values[0]).chain(differences).zip(&self.units).map(|(value, unit)| value / unit).collect()
    }
}

impl Problem for Round<'_> {
    fn values(&self, at: &[f64]) -> Answer<Vec<f64>> {
        let Some(point) = self.point(at)? else { return Ok(vec![f64::NAN; self.units.len()]) };
        let (mut values, relations) = (self.scaled(&point.values), self.judge.objective.relations);
        values[1..].iter_mut().zip(relations).for_each(|(value, &relation)| *value += self.judge.margin(relation));
        Ok(values)
    }

    fn slopes(&self, at: &[f64]) -> Answer<Vec<Vec<f64>>> {
        let Some(point) = self.point(at)? else { return Err(None) };
        Ok(self.raw_slopes(&point)?.iter().map(|column| self.scaled(column)).collect())
    }
}
