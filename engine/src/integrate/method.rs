//! The methods a user can choose.

use serde::{Deserialize, Serialize};

use crate::linear::Complex;

/// A method of integration.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// Backward differentiation of orders 1 to 5, for stiff models.
    #[default]
    Bdf,
    /// Radau IIA of order 5, for stiff models with oscillations, many events or tight tolerances.
    Radau,
    /// Dormand and Prince's explicit method of order 5.
    Rk45,
    /// Dormand and Prince's explicit method of order 8.
    Rk8,
    /// Euler's method at a fixed step, of order 1.
    Euler,
    /// Heun's method at a fixed step, of order 2.
    Heun,
    /// The classical Runge-Kutta method at a fixed step, of order 4.
    Rk4,
}

impl Method {
    /// Every method, the default first.
    pub const ALL: &[Self] = &[Self::Bdf, Self::Radau, Self::Rk45, Self::Rk8, Self::Euler, Self::Heun, Self::Rk4];

    /// The name in models and on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Bdf => "bdf",
            Self::Radau => "radau",
            Self::Rk45 => "rk45",
            Self::Rk8 => "rk8",
            Self::Euler => "euler",
            Self::Heun => "heun",
            Self::Rk4 => "rk4",
        }
    }

    /// The method with this name.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|method| method.name() == name)
    }

    /// Whether the method takes the step it is given, with no control of the error.
    pub fn is_fixed_step(self) -> bool {
        matches!(self, Self::Euler | Self::Heun | Self::Rk4)
    }

    /// For a fixed-step method, the factor by which a step h multiplies the solution of y' = λy, where `z` is hλ. Both
    /// are complex, as real and imaginary parts.
    pub(crate) fn stability_function(self, z: (f64, f64)) -> Option<(f64, f64)> {
        let order = match self {
            Self::Euler => 1,
            Self::Heun => 2,
            Self::Rk4 => 4,
            Self::Bdf | Self::Radau | Self::Rk45 | Self::Rk8 => return None,
        };
        let z = Complex::new(z.0, z.1);
        let factor = (1..=order).rev().fold(Complex::from(1.0), |tail, power| 1.0 + z * tail / f64::from(power));
        Some((factor.re, factor.im))
    }
}
