//! Runs that restart every hour, as those on real weather do. The default method then hands over to Rosenbrock's.

use cdl_check::{Disk, Project, Settings, check};
use cdl_engine::{Options, Simulation};

const HOUR: f64 = 3600.0;
const TOLERANCE: f64 = 1e-6;
const FAST: f64 = 10.0;
const SLOW: f64 = 5000.0;

fn simulation(text: &str) -> Simulation {
    let checked = check(&Project::load("model.cdl".as_ref(), text, &Disk), &Settings::default(), &Disk);
    Simulation::new(checked.model().expect("the model is sound").clone(), &Options::default()).expect("it starts")
}

/// Two lags in a row, joined by a nonlinear loop whose solution is `face = twin = skin`. A ramp is added and taken away.
const WALL: &str = "
    system wall is
      clock t init 0 next t + 3600;
      signal sun init 0;
      when t do sun = 300 + 10*sin(t/3600); end when;
      unknown skin init 300, core init 300, face guess 300, twin guess 300;
      unknown drift = 1e-4*(time - t);
      eqn
        10*der(skin) = sun - skin;
        (face + drift)**4 + 1e7*(face - twin) + face**3 = (skin + drift)**4 + skin**3;
        twin**4 + twin**3 + 1e6*(twin - face) + 1e-9*face**4 = (1 + 1e-9)*skin**4 + skin**3;
        5000*der(core) = face - core;
      end eqn;
      simulate to 2e6;
    end wall.";

/// The closed form, so long after the start of an hour.
fn lags([skin, core]: [f64; 2], sun: f64, time: f64) -> [f64; 2] {
    let (fast, slow, share) = ((-time / FAST).exp(), (-time / SLOW).exp(), (skin - sun) * FAST / (FAST - SLOW));
    [sun + (skin - sun) * fast, sun + share * fast + (core - sun - share) * slow]
}

#[test]
fn jumps_cost_few_steps_and_the_solution_holds_between_them() {
    let (mut wall, mut exact) = (simulation(WALL), [300.0; 2]);
    for hour in (0..500).map(f64::from) {
        let sun = 300.0 + 10.0 * hour.sin();
        for time in [3.0, 25.0, 400.0, HOUR] {
            wall.run_to(hour * HOUR + time).unwrap();
            for (name, exact) in ["skin", "core"].into_iter().zip(lags(exact, sun, time)) {
                let error = (wall.value(name).unwrap() - exact).abs() / exact;
                assert!(error < 10.0 * TOLERANCE, "{name} is off by {error} at {hour} h {time} s");
            }
        }
        exact = lags(exact, sun, HOUR);
    }
    let work = wall.statistics();
    assert!(work.steps < 500 * 16 && work.whole_block_solves < 10, "{work:?}");
}

#[test]
fn a_copy_goes_on_bit_for_bit() {
    let mut wall = simulation(WALL);
    wall.run_to(110.3 * HOUR).unwrap();
    let mut copy = wall.clone();
    let [own, copied] =
        [&mut wall, &mut copy].map(|run| run.run_to(120.5 * HOUR).and_then(|()| run.value("core")).unwrap());
    assert_eq!(own.to_bits(), copied.to_bits());
}

/// The load rises and falls in straight lines, and the heater is far stiffer than the steps while it is on. It gives
/// all that the load takes, but for what the air stores, which is nothing over a whole cycle.
#[test]
fn a_meter_behind_a_stiff_kink_keeps_its_balance() {
    let text = "
        system room is
          clock t init 0 next t + 3600;
          signal slope init 0, start init 0;
          when t do slope = mod(t, 36000) < 18000 ? -1 : 1; start = abs(mod(t, 36000) - 18000) - 6000; end when;
          unknown T init 293, E init 0, load = 0.1*(start + slope*(time - t)), heating = 1e5*max(293 - T, 0);
          eqn 1e5*der(T) = heating - load; der(E) = heating; end eqn;
          simulate to 3e6;
        end room.";
    let mut room = simulation(text);
    room.run_to(400.0 * HOUR).unwrap();
    let (energy, temperature) = (room.value("E").unwrap(), room.value("T").unwrap());
    // The load is 300 W on average, and 1200 W at the end, which the heater follows a second late.
    assert!((temperature - (293.0 - 1199.9e-5)).abs() < 300.0 * TOLERANCE, "{temperature}");
    assert!((energy / (300.0 * 400.0 * HOUR - 1199.9) - 1.0).abs() < 10.0 * TOLERANCE, "{energy}");
}
