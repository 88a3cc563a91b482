//! Narrow pulses with integrals in closed form: in time or along a state, once or in every period.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use fastrand::Rng;

use crate::script::{Part, Script, between, names, pick};

/// A hundred tolerances, as a part of the whole integral.
const ALLOWED: f64 = 1e-4;

/// A function of `#`, and its integral over one period.
struct Pulse {
    text: String,
    area: f64,
}

pub fn write(random: &mut Rng, script: &mut Script) {
    let (period, periods) = (pick(random, &[1.0, 100.0, 86_400.0]), pick(random, &[1, 1, 1, 3, 12]));
    let width = period * pick(random, &[1e-2, 3e-3, 1e-3, 1e-4, 1e-5]);
    let centre = period * between(random, 0.15, 0.85);
    let Pulse { text, area } = match periods {
        1 => single(random, "#", period, centre, width),
        _ if random.bool() => single(random, &format!("mod(#, {period})"), period, centre, width),
        _ => on_a_sine(random, period, centre, width),
    };
    let (span, count) = (period * f64::from(periods), pick(random, &[1, 1, 4]));
    // The pulses add up to `$a`, and what lies between them to `ground`.
    let (height, ground) = (1.0 / (area * f64::from(periods)), pick(random, &[0.0, 0.0, 0.5]));
    let pulse = |of: &str| format!("$a*{height:?}*({})", text.replace('#', of));
    let (along, base) = (format!("({span}*$s)"), ground / span);
    let way = random.usize(..3);
    let (unknowns, equations) = match way {
        0 => ("e", vec![["der($e)".into(), format!("{base:?} + {}", pulse("time"))]]),
        1 => {
            let of_state = ["der($s)".into(), format!("1/{span}")];
            ("e s", vec![["der($e)".into(), format!("{base:?} + {}", pulse(&along))], of_state])
        }
        // A peak of heat capacity, through which the state goes from 0 to 1.
        _ => ("s", vec![[format!("(1 + {span}*{})*der($s)", pulse(&along)), format!("(1 + $a)/{span}")]]),
    };
    let objects = script.declare(Part { unknowns: names(unknowns), parameters: names("a"), equations }, count);
    for object in 0..count {
        let amount = between(random, 0.5, 2.0);
        script.bind(&objects, object, &[amount.to_string()], &[Some(0.0); 2]);
        let value = if way == 2 { 1.0 } else { ground + amount };
        script.expect(
            &objects,
            [object, 0],
            span,
            value,
            ALLOWED * (ground + amount).max(1.0) * if way == 2 { 3.0 } else { 1.0 },
        );
    }
}

/// One pulse in `place`, which runs from 0 to `period`.
fn single(random: &mut Rng, place: &str, period: f64, centre: f64, width: f64) -> Pulse {
    let (u, flat) = (format!("(({place} - {centre})/{width})"), pick(random, &[1.0, 4.0]));
    let (before, after) = (centre - width, centre + width);
    let softplus = |x: f64| x.max(0.0) + (-x.abs()).exp().ln_1p();
    let window = |sharpness: f64| {
        let edge = |u: f64| (softplus(sharpness * (u + flat)) - softplus(sharpness * (u - flat))) / sharpness;
        edge((period - centre) / width) - edge(-centre / width)
    };
    let (text, widths) = match random.usize(..10) {
        0 => (format!("(tanh({u} + {flat}) - tanh({u} - {flat}))/2"), window(2.0)),
        1 => (format!("1/(1 + exp(-{u} - {flat})) - 1/(1 + exp({flat} - {u}))"), window(1.0)),
        2 => (format!("exp(-{u}**2)"), PI.sqrt()),
        3 => (format!("1/(1 + {u}**2)"), ((period - centre) / width).atan() + (centre / width).atan()),
        4 => (format!("interpolate({place}, {{{before}, {centre}, {after}}}, {{0, 1, 0}})"), 1.0),
        5 => (format!("max(0, 1 - abs({u}))"), 1.0),
        6 => (format!("min(1, max(0, 2 - {u}**2))"), (8.0 * 2.0_f64.sqrt() - 4.0) / 3.0),
        7 => (format!("{place} > {before} && {place} < {after} ? 1 : 0"), 2.0),
        8 => (format!("exp(-{u}**2) > 0.5 ? 1 : 0"), 2.0 * 2.0_f64.ln().sqrt()),
        _ => (format!("smooth(abs({u}) < 1 ? 1 - {u}**2 : 0)"), 4.0 / 3.0),
    };
    Pulse { text, area: widths * width }
}

/// A pulse at each crest of a cosine.
fn on_a_sine(random: &mut Rng, period: f64, centre: f64, width: f64) -> Pulse {
    // Any narrower, and the crest of a cosine would have too few digits.
    let half = (TAU * width / period).max(2e-3);
    let (angle, level, sharpness) = (format!("2*pi*(# - {centre})/{period}"), half.cos(), half.powi(-2));
    let half = FRAC_PI_2 - level.asin();
    let (text, radians) = match random.usize(..4) {
        0 => (format!("max(0, cos({angle}) - {level})"), 2.0 * (half.sin() - level * half)),
        1 => (format!("cos({angle}) > {level} ? 1 : 0"), 2.0 * half),
        2 => (format!("1/(1 + {sharpness}*sin({angle}/2)**2)"), TAU / (1.0 + sharpness).sqrt()),
        // The asymptotic series of the Bessel function I₀ (Abramowitz and Stegun, 9.7.1).
        _ => {
            let series = 1.0 + 1.0 / (8.0 * sharpness) + 9.0 / (128.0 * sharpness * sharpness);
            (format!("exp({sharpness}*(cos({angle}) - 1))"), (TAU / sharpness).sqrt() * series)
        }
    };
    Pulse { text, area: radians * period / TAU }
}
