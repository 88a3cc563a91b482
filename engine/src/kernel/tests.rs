//! Programs against the plain evaluation of their formulas.

use cdl_check::algebra::{Binary, Builder, Formula, Unary};
use cdl_check::model::Table;

use super::*;

/// `a > b ? sqrt(a)*c**3 : max(b, c)/4` and `c*c`.
fn sample() -> Formula {
    let mut builder = Builder::default();
    let [a, b, c] = [0, 1, 2].map(|argument| builder.argument(argument));
    let (root, cube) = (builder.unary(Unary::Sqrt, a), builder.with_number(Binary::Power, c, 3.0));
    let (yes, larger) = (builder.multiply(root, cube), builder.binary(Binary::Max, b, c));
    let (no, condition) = (builder.with_number(Binary::Divide, larger, 4.0), builder.binary(Binary::Greater, a, b));
    let roots = [builder.select(condition, yes, no), builder.multiply(c, c)];
    builder.finish(&roots)
}

/// Runs `count` tasks whose inputs `wire` picks among the given cells and the outputs before.
fn compare(count: u32, wire: impl Fn(u32) -> [Cell; 3]) -> Program {
    const GIVEN: u32 = 1000;
    let (formula, tables) = (sample(), Vec::<Table>::new());
    let mut assembler = Assembler::new((0..GIVEN + 2 * count).map(|cell| (500..GIVEN).contains(&cell)).collect());
    let mut values: Vec<f64> = (0..GIVEN).map(|cell| 1.0 + f64::from(cell).sin() / 2.0).collect();
    (0..GIVEN).for_each(|cell| _ = assembler.slot(cell));
    let (kernel, mut tasks) = (assembler.kernel(&formula), Tasks::default());
    for task in 0..count {
        tasks.push(kernel, wire(task), [GIVEN + 2 * task, GIVEN + 2 * task + 1]);
        let nodes = formula.values(|argument| values[wire(task)[argument as usize] as usize], &tables);
        values.extend(formula.roots().iter().map(|&root| nodes[root as usize]));
    }
    let program = assembler.assemble(tasks);
    let mut memory = assembler.image.clone();
    memory[..GIVEN as usize].copy_from_slice(&values[..GIVEN as usize]);
    assembler.setup.run(&mut memory, &tables);
    program.run(&mut memory, &tables);
    for (cell, expected) in (0..).zip(values) {
        let got = memory[assembler.placed(cell) as usize];
        assert!((got - expected).abs() <= 1e-13 * expected.abs(), "cell {cell}: {got}, not {expected}");
    }
    program
}

#[test]
fn neighbours_run_as_slices() {
    let program = compare(400, |task| [task, task + 1, 500 + task]);
    assert!(program.scalars.is_empty() && program.tables.is_empty());
}

#[test]
fn scattered_uniform_and_fixed_inputs_give_the_same() {
    for count in [1, 3, 4, 257, 700] {
        compare(count, |task| [task * 7 % 1000, 3, 500 + task * 13 % 500]);
        compare(count, |task| [600, 700 + task % 9, 800]);
        compare(count, |_| [1, 2, 3]);
    }
}

#[test]
fn a_task_waits_for_what_it_reads() {
    compare(300, |task| [task, if task < 10 { 5 } else { 1000 + 2 * (task - 10) }, 600]);
}
