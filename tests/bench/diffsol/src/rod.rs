//! The rod, with faer's sparse LU.

use std::time::Instant;

use diffsol::matrix::sparsity::MatrixSparsity;
use diffsol::{
    ConstantOp, DiffsolError, FaerContext, FaerSparseLU, FaerSparseMat, FaerVec, Matrix, NonLinearOp,
    NonLinearOpJacobian, OdeBuilder, OdeEquations, OdeEquationsRef, OdeSolverMethod, Op, UnitCallable, Vector,
    VectorCommon,
};

use crate::Measured;

type Sparse = FaerSparseMat<f64>;
type Values = FaerVec<f64>;

const TOLERANCE: f64 = 1e-6;
const AMBIENT: f64 = 300.0;
const HEAT_IN: f64 = 100.0;
const FILM: f64 = 10.0;
const CAPACITY: f64 = 1000.0;
/// The rise of the conductivity for each kelvin.
const RISE: f64 = 0.002;

#[derive(Clone)]
struct Rod {
    cells: usize,
    context: FaerContext,
}

/// The answer is the temperature of the first cell at the end.
pub fn solve(cells: usize) -> Result<Measured, DiffsolError> {
    let rod = Rod { cells, context: FaerContext::default() };
    let problem = OdeBuilder::<Sparse>::new().rtol(TOLERANCE).atol([TOLERANCE]).build_from_eqn(rod)?;
    let mut solver = problem.bdf::<FaerSparseLU<f64>>()?;
    let (prepared, mut answer) = (Instant::now(), AMBIENT);
    for time in (1..=10).map(|row| 100.0 * f64::from(row)) {
        while solver.state().t < time {
            solver.step()?;
        }
        answer = solver.interpolate(time)?[0];
    }
    Ok(Measured { prepared, solved: Instant::now(), answer })
}

impl Rod {
    /// The rates that follow from the flows in at the first cell, out at the last, and across each gap.
    #[inline]
    fn balance(&self, [first, last]: [f64; 2], gaps: impl Iterator<Item = f64>, rates: &mut Values) {
        let (rates, cells) = (rates.inner_mut().col_as_slice_mut(0), self.cells as f64);
        let (mut flow_in, scale) = (first, cells / CAPACITY);
        for (rate, gap) in rates.iter_mut().zip(gaps) {
            *rate = (flow_in - gap * cells) * scale;
            flow_in = gap * cells;
        }
        rates[self.cells - 1] = (flow_in - last) * scale;
    }
}

impl NonLinearOp for Rod {
    fn call_inplace(&self, temperatures: &Values, _: f64, rates: &mut Values) {
        let temperatures = slice(temperatures);
        let gaps = temperatures.windows(2).map(|pair| conductivity(0.5 * (pair[0] + pair[1])) * (pair[0] - pair[1]));
        self.balance([HEAT_IN, FILM * (temperatures[self.cells - 1] - AMBIENT)], gaps, rates);
    }
}

/// The slope of a gap's flow in the temperature on either side is the conductivity at that temperature.
impl NonLinearOpJacobian for Rod {
    fn jac_mul_inplace(&self, temperatures: &Values, _: f64, change: &Values, result: &mut Values) {
        let pairs = slice(temperatures).windows(2).zip(slice(change).windows(2));
        let gaps = pairs.map(|(at, by)| conductivity(at[0]) * by[0] - conductivity(at[1]) * by[1]);
        self.balance([0.0, FILM * slice(change)[self.cells - 1]], gaps, result);
    }

    fn jacobian_inplace(&self, temperatures: &Values, _: f64, jacobian: &mut Sparse) {
        let (cells, mut entries) = (self.cells as f64, jacobian.inner_mut()[0].val_mut().iter_mut());
        for (cell, &temperature) in slice(temperatures).iter().enumerate() {
            let (is_first, is_last) = (cell == 0, cell + 1 == self.cells);
            let gap = conductivity(temperature) * cells * cells / CAPACITY;
            let loss = if is_first { 0.0 } else { gap } + if is_last { FILM * cells / CAPACITY } else { gap };
            let column = &[gap, -loss, gap][usize::from(is_first)..3 - usize::from(is_last)];
            column.iter().zip(entries.by_ref()).for_each(|(value, entry)| *entry = *value);
        }
    }

    fn jacobian_sparsity(&self) -> Option<<Sparse as Matrix>::Sparsity> {
        let column = |cell: usize| (cell.saturating_sub(1)..self.cells.min(cell + 2)).map(move |row| (row, cell));
        MatrixSparsity::<Sparse>::try_from_indices(self.cells, self.cells, (0..self.cells).flat_map(column).collect())
            .ok()
    }
}

impl ConstantOp for Rod {
    fn call_inplace(&self, _: f64, temperatures: &mut Values) {
        temperatures.fill(AMBIENT);
    }
}

impl Op for Rod {
    type T = f64;
    type V = Values;
    type M = Sparse;
    type C = FaerContext;

    fn context(&self) -> &FaerContext {
        &self.context
    }

    fn nstates(&self) -> usize {
        self.cells
    }

    fn nout(&self) -> usize {
        self.cells
    }

    fn nparams(&self) -> usize {
        0
    }
}

impl OdeEquationsRef<'_> for Rod {
    type Rhs = Rod;
    type Init = Rod;
    type Mass = UnitCallable<Sparse>;
    type Root = UnitCallable<Sparse>;
    type Out = UnitCallable<Sparse>;
    type Reset = UnitCallable<Sparse>;
}

impl OdeEquations for Rod {
    fn rhs(&self) -> Rod {
        self.clone()
    }

    fn init(&self) -> Rod {
        self.clone()
    }

    fn mass(&self) -> Option<UnitCallable<Sparse>> {
        None
    }

    fn set_params(&mut self, _: &Values) {}

    fn get_params(&self, _: &mut Values) {}
}

fn conductivity(temperature: f64) -> f64 {
    1.0 + RISE * (temperature - AMBIENT)
}

fn slice(values: &Values) -> &[f64] {
    values.inner().col_as_slice(0)
}
