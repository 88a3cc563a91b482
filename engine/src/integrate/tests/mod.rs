mod accuracy;
mod contract;

use std::sync::Arc;

use super::{Integrator, Method, Ode, StepFailure, Trouble};
use crate::linear::{Complex, Pattern};

const ADAPTIVE: [Method; 4] = [Method::Bdf, Method::Radau, Method::Rk45, Method::Rk8];
const IMPLICIT: [Method; 2] = [Method::Bdf, Method::Radau];

type Rates = Box<dyn Fn(f64, &[Complex]) -> Vec<Complex>>;

/// Rates written for complex numbers, so that a tiny imaginary step gives their exact derivatives.
struct Model {
    rates: Rates,
    start: Vec<f64>,
    nominals: Vec<f64>,
    pattern: Arc<Pattern>,
    linear: bool,
    kinks: bool,
    evaluations: u64,
    latest_time: f64,
    /// From this time on, the model answers with this trouble.
    trouble: Option<(f64, Trouble)>,
}

impl Model {
    fn new(start: &[f64], rates: impl Fn(f64, &[Complex]) -> Vec<Complex> + 'static) -> Self {
        Self {
            rates: Box::new(rates),
            start: start.to_vec(),
            nominals: vec![1.0; start.len()],
            pattern: Arc::new(Pattern::from_rows(start.iter().map(|_| 0..start.len() as u32))),
            linear: false,
            kinks: false,
            evaluations: 0,
            latest_time: 0.0,
            trouble: None,
        }
    }

    fn begin(&mut self, method: Method, tolerance: f64, fixed_step: Option<f64>) -> Integrator {
        let mut integrator = Integrator::new(method, tolerance, self.nominals.clone(), 0.0, fixed_step);
        (self.evaluations, self.latest_time) = (0, 0.0);
        let start = self.start.clone();
        restart(&mut integrator, self, 0.0, &start);
        integrator
    }

    fn solve(&mut self, method: Method, tolerance: f64, end: f64) -> Integrator {
        let mut integrator = self.begin(method, tolerance, None);
        run(&mut integrator, self, end).unwrap();
        integrator
    }
}

impl Ode for Model {
    fn rates(&mut self, time: f64, states: &[f64], rates: &mut [f64]) -> Result<(), Trouble> {
        (self.evaluations, self.latest_time) = (self.evaluations + 1, self.latest_time.max(time));
        let values = (self.rates)(time, &Vec::from_iter(states.iter().map(Complex::from)));
        rates.iter_mut().zip(values).for_each(|(rate, value)| *rate = value.re);
        self.trouble.filter(|trouble| time >= trouble.0).map_or(Ok(()), |trouble| Err(trouble.1))
    }

    fn pattern(&mut self) -> Arc<Pattern> {
        self.pattern.clone()
    }

    fn jacobian(&mut self, time: f64, states: &[f64], values: &mut [f64]) -> Result<(), Trouble> {
        for ((row, column), value) in self.pattern.positions().zip(values) {
            let mut point = Vec::from_iter(states.iter().map(Complex::from));
            point[column].im = 1e-100;
            *value = (self.rates)(time, &point)[row].im * 1e100;
        }
        Ok(())
    }

    fn jacobian_is_constant(&mut self) -> bool {
        self.linear
    }

    fn has_kinks(&mut self) -> bool {
        self.kinks
    }
}

fn restart(integrator: &mut Integrator, ode: &mut dyn Ode, time: f64, states: &[f64]) {
    let mut rates = vec![0.0; states.len()];
    ode.rates(time, states, &mut rates).unwrap();
    integrator.restart(time, states, &rates, f64::INFINITY);
}

fn run(integrator: &mut Integrator, ode: &mut dyn Ode, end: f64) -> Result<(), StepFailure> {
    while integrator.time() < end {
        integrator.step(ode, end, f64::INFINITY)?;
        assert!(integrator.counts().steps < 200_000, "stalled at {}", integrator.time());
    }
    Ok(())
}

/// y = 1/(1 + t²), from an equation that is neither linear nor autonomous.
fn witch() -> Model {
    Model::new(&[1.0], |time, y| vec![-2.0 * time * y[0] * y[0]])
}

fn van_der_pol(stiffness: f64) -> Model {
    let rates = move |_, y: &[Complex]| vec![y[1], stiffness * ((1.0 - y[0] * y[0]) * y[1] - y[0])];
    // The first row has no diagonal entry.
    Model { pattern: Arc::new(Pattern::new(vec![0, 1, 3], vec![1, 1, 0])), ..Model::new(&[2.0, 0.0], rates) }
}
