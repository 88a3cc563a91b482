//! `rod.cdl` and `hires.cdl` on diffsol's BDF, as someone who wants speed would write them: with exact Jacobians and
//! the rod's sparsity pattern supplied.
//!
//! `diffsol-peer rod N` or `diffsol-peer hires` prints one line of JSON: the seconds of set-up and of integration, and
//! the answer.

mod hires;
mod rod;

use std::error::Error;
use std::time::Instant;

struct Measured {
    /// When the set-up ended, and the integration.
    prepared: Instant,
    solved: Instant,
    answer: f64,
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let began = Instant::now();
    let Measured { prepared, solved, answer } = match &arguments[..] {
        [model, cells] if model == "rod" => rod::solve(cells.parse()?)?,
        [model] if model == "hires" => hires::solve()?,
        _ => return Err("usage: diffsol-peer rod N | diffsol-peer hires".into()),
    };
    let (setup, solve) = ((prepared - began).as_secs_f64(), (solved - prepared).as_secs_f64());
    println!(r#"{{"setup": {setup}, "solve": {solve}, "answer": {answer}}}"#);
    Ok(())
}
