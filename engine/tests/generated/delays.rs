//! Feedback through delays, from far shorter than a step to several steps long, with manufactured solutions.

use fastrand::Rng;

use crate::script::{Part, Script, between, names, pick};

const TIMES: [f64; 3] = [0.7, 3.3, 8.0];
/// Thirty tolerances of a size near 1.
const ALLOWED: f64 = 3e-5;

/// A function of `#`, as text and as a number.
type Function = (&'static str, fn(f64) -> f64);

/// What is added to the state on its way in: nothing, something with kinks, and something with jumps.
const ADDED: [Function; 4] = [
    ("0", |_| 0.0),
    ("0", |_| 0.0),
    ("abs(sin(# + 1))", |x| (x + 1.0).sin().abs()),
    ("floor(#/2.9)", |x| (x / 2.9).floor()),
];

pub fn write(random: &mut Rng, script: &mut Script) {
    let (lag, (added, add)) = (pick(random, &[1e-4_f64, 1e-3, 1e-2, 0.05, 0.4]), pick(random, &ADDED));
    // The loop is stable up to a gain times lag of π/2.
    let gain = pick(random, &[1.0, 10.0, 0.05 / lag, 0.6 / lag]).min(0.6 / lag);
    script.is_stiff = gain > 100.0;
    // What the solution is a wave of, and what that was when the delayed value went in.
    let (kind, distance) = (random.usize(..5), "(time + 0.5*sin(time))");
    let (now, pace) = if kind == 0 { (distance, "(1 + 0.5*cos(time))") } else { ("time", "1") };
    let varying = format!("{lag}*(1 + 0.5*sin(time))");
    let (delayed, then) = match kind {
        0 => (format!("transport($u, {pace}, {lag})"), format!("{now} - {lag}")),
        1 => (format!("delay($u, {varying})"), format!("time - {varying}")),
        2 => (format!("delay(delay($u, {}), {})", 0.75 * lag, 0.25 * lag), format!("time - {lag}")),
        _ => (format!("delay($u, {lag})"), format!("time - {lag}")),
    };
    let wave = |of: &str| format!("(1.5 + sin($w*{of}))");
    let input = |of: &str| format!("({} + {})", wave(of), added.replace('#', of));
    let departure = format!("($y - {})", input(&format!("max({then}, 0)")));
    // Some of what comes out may go in again at once.
    let returned = if kind == 3 && added == "0" { format!(" + 0.4*{departure}") } else { String::new() };
    let gain = if returned.is_empty() { gain } else { 0.3 * gain };
    let equations = vec![
        ["der($x)".into(), format!("$w*{pace}*cos($w*{now}) - {gain}*{departure}")],
        ["$u".into(), format!("$x + {}{returned}", added.replace('#', now))],
        ["$y".into(), delayed],
    ];
    let count = pick(random, &[1, 1, 4]);
    let objects = script.declare(Part { unknowns: names("x u y"), parameters: names("w"), equations }, count);
    for object in 0..count {
        let speed = between(random, 0.3, 2.0);
        script.bind(&objects, object, &[speed.to_string()], &[Some(1.5), (!returned.is_empty()).then_some(1.5), None]);
        for time in TIMES {
            let now = if kind == 0 { time + 0.5 * time.sin() } else { time };
            let then = now - if kind == 1 { lag * (1.0 + 0.5 * time.sin()) } else { lag };
            let wave = |of: f64| 1.5 + (speed * of).sin();
            script.expect(&objects, [object, 0], time, wave(now), ALLOWED);
            script.expect(&objects, [object, 2], time, wave(then) + add(then), ALLOWED);
        }
    }
}
