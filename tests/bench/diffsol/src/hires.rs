//! HIRES, with a dense LU, which is the faster at eight states.

use std::time::Instant;

use diffsol::{DiffsolError, NalgebraLU, NalgebraMat, OdeBuilder, OdeSolverMethod};

use crate::Measured;

const START: [f64; 8] = [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0057];
const END: f64 = 321.8122;
const TOLERANCE: f64 = 1e-7;
const NOMINAL: f64 = 1e-4;

/// The answer is `y[6]` at the end.
pub fn solve() -> Result<Measured, DiffsolError> {
    let problem = OdeBuilder::<NalgebraMat<f64>>::new()
        .rtol(TOLERANCE)
        .atol([TOLERANCE * NOMINAL])
        .rhs_implicit(
            |y, _, _, result| result.copy_from_slice(&rates(y, 280.0 * y[5] * y[7], 0.0007)),
            |y, _, _, v, result| result.copy_from_slice(&rates(v, 280.0 * (y[5] * v[7] + v[5] * y[7]), 0.0)),
        )
        .init(|_, _, y| y.copy_from_slice(&START), START.len())
        .build()?;
    let mut solver = problem.bdf::<NalgebraLU<f64>>()?;
    let prepared = Instant::now();
    while solver.state().t < END {
        solver.step()?;
    }
    let answer = solver.interpolate(END)?[5];
    Ok(Measured { prepared, solved: Instant::now(), answer })
}

/// Linear in all its arguments, so that it also gives the Jacobian times a vector.
fn rates(y: &[f64], reaction: f64, source: f64) -> [f64; 8] {
    [
        -1.71 * y[0] + 0.43 * y[1] + 8.32 * y[2] + source,
        1.71 * y[0] - 8.75 * y[1],
        -10.03 * y[2] + 0.43 * y[3] + 0.035 * y[4],
        8.32 * y[1] + 1.71 * y[2] - 1.12 * y[3],
        -1.745 * y[4] + 0.43 * y[5] + 0.43 * y[6],
        -reaction + 0.69 * y[3] + 1.71 * y[4] - 0.43 * y[5] + 0.69 * y[6],
        reaction - 1.81 * y[6],
        1.81 * y[6] - reaction,
    ]
}
