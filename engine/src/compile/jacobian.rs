//! Exact sparse derivatives of some variables in others, by the chain rule through the blocks.
//!
//! The unknowns of loops, and variables that would make the matrix dense, are not eliminated. They stay as further
//! columns, each with a row for its equation, and the Jacobian proper is the Schur complement.

use std::ops::Range;
use std::sync::Arc;

use cdl_check::algebra::{Builder, Formula, Lookups};
use cdl_check::model::VariableId;
use cdl_check::plan::{Block, Form, Loop, Plan, Status};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Compiled, source};
use crate::kernel::{Assembler, Image, Program, Slot, Tasks};
use crate::linear::{Pattern, all_finite};

/// A variable stays a column if its row is longer than this, or would be copied to more entries than that.
const LONGEST_ROW: usize = 32;
const MOST_COPIES: usize = 64;

/// Entries that every Jacobian has.
const ONE: u32 = 0;
const MINUS_ONE: u32 = 1;

/// The dependent variables and then the further equations, by the independent variables and then the further unknowns.
pub(crate) struct Jacobian {
    /// It is square if there are as many dependent variables as independent ones.
    pub pattern: Arc<Pattern>,
    /// It goes on from the plan's own.
    image: Image,
    setup: Program,
    partials: Program,
    /// Those for constant entries, and the rest.
    products: [Vec<Product>; 2],
    variability: Vec<Variability>,
    most_variable: Variability,
    /// The entry for each position of the pattern.
    positions: Vec<u32>,
    /// For the first variable of each loop, the loop's first row and column.
    loops: FxHashMap<VariableId, usize>,
    /// For each shape of loop, the row of each equation. It is that of the unknown that it gives, so that the diagonal
    /// makes good pivots.
    rows_of_shapes: FxHashMap<u32, Vec<u32>>,
}

/// Adds a partial derivative times an entry to a later entry.
#[derive(Clone, Copy)]
struct Product {
    /// With [`FIRST`] set if the sum begins here.
    to: u32,
    /// A cell, until it has a slot.
    partial: Slot,
    from: u32,
}

const FIRST: u32 = 1 << 31;

/// When an entry may change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Variability {
    /// It follows the inputs alone.
    Constant,
    /// It changes at ticks and events.
    Discrete,
    Varying,
}

/// The kernel of some partial derivatives of a form, and the arguments that each of them reads.
struct Partials {
    kernel: u32,
    reads: Vec<Vec<u32>>,
}

/// A form, the argument that it is solved for, and the arguments that it is differentiated by.
type PartialsKey = (u32, Option<u32>, SmallVec<[u32; 4]>);

struct Chain<'c> {
    compiled: &'c Compiled,
    assembler: Assembler,
    tasks: Tasks,
    kernels: FxHashMap<PartialsKey, Partials>,
    /// The columns and entries of all rows, and each variable's range of them.
    terms: Vec<(u32, u32)>,
    rows: Vec<Range<u32>>,
    /// The further rows, as ranges of `terms`.
    constraints: Vec<Range<u32>>,
    /// For each column, where it last stood in `terms`.
    columns: Vec<u32>,
    products: Vec<Product>,
    variability: Vec<Variability>,
}

impl Jacobian {
    /// `independent` are states, known variables or those of explicit blocks, and neither list holds an alias.
    pub fn new(compiled: &Compiled, independent: &[VariableId], dependent: &[VariableId]) -> Jacobian {
        let plan = &compiled.plan;
        let (needed, readers) = needed_blocks(plan, dependent);
        // Lists that are given about the room they need are seldom copied.
        let (mut tasks, reads) = (Tasks::default(), needed.iter().map(|block| plan.reads(block).len()).sum());
        let (terms, products) = (Vec::with_capacity(reads + independent.len()), Vec::with_capacity(reads));
        tasks.reserve(needed.len(), 2 * reads);
        let (assembler, (kernels, constraints, columns)) = (compiled.assembler.sequel(reads), Default::default());
        let (rows, variability) = (vec![0..0; plan.system.status.len()], vec![Variability::Constant; 2]);
        let mut chain =
            Chain { compiled, assembler, tasks, kernels, terms, rows, constraints, columns, products, variability };
        independent.iter().for_each(|&variable| chain.add_column(variable));
        let (mut loops, mut rows_of_shapes) = (FxHashMap::default(), FxHashMap::default());
        for block in needed.into_iter().rev() {
            match block {
                Block::Explicit { variable, .. } if !chain.rows[*variable as usize].is_empty() => {}
                Block::Explicit { equation, variable, .. } => {
                    chain.explicit(*equation, *variable, readers[*variable as usize] as usize)
                }
                Block::Loop(_) if plan.reads(block).iter().all(|&read| chain.rows[read as usize].is_empty()) => {}
                Block::Loop(own) => {
                    loops.insert(plan.variables(block)[0], chain.columns.len());
                    plan.variables(block).iter().for_each(|&variable| chain.add_column(variable));
                    let first = chain.constraints.len();
                    chain.constraints.resize(first + own.equations.len(), 0..0);
                    let rows = rows_of_shapes.entry(own.shape).or_insert_with(|| plan.loop_shape(own).pairs());
                    for (&equation, &row) in own.equations.iter().zip(&*rows) {
                        chain.constraints[first + row as usize] = chain.row(equation, None);
                    }
                }
            }
        }
        Jacobian { loops, rows_of_shapes, ..chain.finish(dependent) }
    }

    /// The row and the column, in a square pattern, of an equation and an unknown of a loop, if that is a part of it.
    pub fn place_in_loop(&self, block: &Loop, equation: usize, unknown: usize) -> Option<[usize; 2]> {
        let first = self.loops.get(&block.variables[0])?;
        Some([first + self.rows_of_shapes.get(&block.shape)?[equation] as usize, first + unknown])
    }

    /// The position of that entry in the pattern.
    pub fn position_in_loop(&self, block: &Loop, equation: usize, unknown: usize) -> Option<usize> {
        let [row, column] = self.place_in_loop(block, equation, unknown)?;
        self.pattern.row(row).find(|&at| self.pattern.columns()[at] as usize == column)
    }

    /// Makes room in a memory that has not held this Jacobian since its inputs last changed.
    pub fn prepare(&self, memory: &mut Vec<f64>, lookups: &dyn Lookups, entries: &mut Vec<f64>) {
        self.image.furnish(memory);
        self.setup.run(memory, lookups);
        entries.clear();
    }

    /// Its values at what `memory` holds. A partial derivative that is infinite, as that of `sqrt` at zero, counts as
    /// zero.
    /// `entries` keeps the constant ones from the first evaluation on.
    pub fn evaluate(&self, memory: &mut [f64], lookups: &dyn Lookups, entries: &mut Vec<f64>, values: &mut [f64]) {
        let finite = |product: f64| if product.is_finite() { product } else { 0.0 };
        self.partials.run(memory, lookups);
        let [constant, varying] = &self.products;
        if entries.is_empty() {
            entries.resize(self.variability.len(), 0.0);
            (entries[ONE as usize], entries[MINUS_ONE as usize]) = (1.0, -1.0);
            accumulate(constant, memory, entries, finite);
        }
        accumulate(varying, memory, entries, |product| product);
        self.gather(entries, values);
        if !all_finite(values) {
            accumulate(varying, memory, entries, finite);
            self.gather(entries, values);
        }
    }

    fn gather(&self, entries: &[f64], values: &mut [f64]) {
        values.iter_mut().zip(&self.positions).for_each(|(value, &entry)| *value = entries[entry as usize]);
    }

    /// Whether no partial derivative was counted as zero in the evaluation that `memory` last held.
    pub fn was_finite(&self, memory: &[f64]) -> bool {
        self.products.iter().flatten().all(|product| memory[product.partial as usize].is_finite())
    }

    pub fn most_variable(&self) -> Variability {
        self.most_variable
    }

    /// For each position of the pattern.
    pub fn variability(&self) -> impl Iterator<Item = Variability> + '_ {
        self.positions.iter().map(|&entry| self.variability[entry as usize])
    }
}

fn accumulate(products: &[Product], memory: &[f64], entries: &mut [f64], admit: impl Fn(f64) -> f64) {
    for &Product { to, partial, from } in products {
        let (product, entry) =
            (admit(memory[partial as usize] * entries[from as usize]), &mut entries[(to & !FIRST) as usize]);
        *entry = product + if to & FIRST == 0 { *entry } else { 0.0 };
    }
}

/// The blocks that `dependent` need, last first, and for each variable how many of them read it.
fn needed_blocks<'p>(plan: &'p Plan, dependent: &[VariableId]) -> (Vec<&'p Block>, Vec<u32>) {
    let (mut wanted, mut readers) = (vec![false; plan.system.status.len()], vec![0; plan.system.status.len()]);
    dependent.iter().for_each(|&variable| wanted[variable as usize] = true);
    let mut needed = Vec::with_capacity(plan.blocks.len());
    for block in plan.blocks.iter().rev() {
        let own = plan.variables(block);
        if own.iter().any(|&variable| wanted[variable as usize]) {
            for &read in plan.reads(block).iter().filter(|&&read| read != own[0]) {
                wanted[read as usize] = true;
                readers[read as usize] += 1;
            }
            needed.push(block);
        }
    }
    (needed, readers)
}

impl Chain<'_> {
    fn add_column(&mut self, variable: VariableId) {
        self.rows[variable as usize] = self.terms.len() as u32..self.terms.len() as u32 + 1;
        self.terms.push((self.columns.len() as u32, ONE));
        self.columns.push(0);
    }

    fn explicit(&mut self, equation: u32, variable: VariableId, readers: usize) {
        let mut row = self.row(equation, Some(variable));
        if readers > 0 && row.len() > 2 && (row.len() > LONGEST_ROW || row.len() * readers > MOST_COPIES) {
            self.terms.push((self.columns.len() as u32, MINUS_ONE));
            row.end += 1;
            self.constraints.push(row);
            self.add_column(variable);
        } else {
            self.rows[variable as usize] = row;
        }
    }

    /// The derivatives of the variable that an equation is `solved` for, or else of its residual.
    fn row(&mut self, equation: u32, solved: Option<VariableId>) -> Range<u32> {
        let system = &self.compiled.plan.system;
        let (form, variables, start) = (system.form(equation), system.row(equation), self.terms.len() as u32);
        let moves = |&argument: &u32| !self.rows[variables[argument as usize] as usize].is_empty();
        let by: SmallVec<[u32; 4]> = form.gradient().1.iter().copied().filter(moves).collect();
        if by.is_empty() {
            return start..start;
        }
        let own = solved
            .and_then(|solved| variables.iter().position(|&other| other == solved))
            .map(|position| position as u32);
        let partials =
            self.kernels.entry((system.equations[equation as usize].form, own, by.clone())).or_insert_with(|| {
                let formula = partials(form, own, &by);
                // For a long sum, saying what each term reads would take quadratic time.
                let reads = if by.len() > LONGEST_ROW {
                    vec![formula.arguments_under(formula.roots())]
                } else {
                    formula.roots().iter().map(|&root| formula.arguments_under(&[root])).collect()
                };
                Partials { kernel: self.assembler.kernel(&formula), reads }
            });
        let variability_of = |reads: &Vec<u32>| match reads
            .iter()
            .fold(0, |mask, &argument| mask | self.compiled.sources[variables[argument as usize] as usize])
        {
            0 => Variability::Constant,
            mask if mask & (source::CONTINUOUS | source::STEPS) == 0 => Variability::Discrete,
            _ => Variability::Varying,
        };
        let classes: SmallVec<[Variability; 8]> = partials.reads.iter().map(variability_of).collect();
        let cells = self.assembler.cells(by.len());
        self.tasks.push(partials.kernel, variables.iter().copied(), cells.clone());
        for (position, (&argument, cell)) in by.iter().zip(cells).enumerate() {
            for term in self.rows[variables[argument as usize] as usize].clone() {
                let (column, from) = self.terms[term as usize];
                let (next, to) = (self.variability.len() as u32, self.entry(column, start));
                self.products.push(Product { to: if to == next { to | FIRST } else { to }, partial: cell, from });
                let class = classes[position.min(classes.len() - 1)].max(self.variability[from as usize]);
                self.variability[to as usize] = class.max(self.variability[to as usize]);
            }
        }
        start..self.terms.len() as u32
    }

    /// The entry for a column in the row that begins at `start`.
    fn entry(&mut self, column: u32, start: u32) -> u32 {
        let last = self.columns[column as usize];
        if let Some(&(_, entry)) = self.terms.get(last as usize).filter(|term| last >= start && term.0 == column) {
            return entry;
        }
        self.columns[column as usize] = self.terms.len() as u32;
        self.terms.push((column, self.variability.len() as u32));
        self.variability.push(Variability::Constant);
        self.variability.len() as u32 - 1
    }

    fn finish(mut self, dependent: &[VariableId]) -> Jacobian {
        let partials = self.assembler.assemble(self.tasks);
        self.products.iter_mut().for_each(|product| product.partial = self.assembler.slot(product.partial));
        let status = &self.compiled.plan.system.status;
        let own = dependent.iter().map(|&variable| {
            if status[variable as usize] == Status::Zero { 0..0 } else { self.rows[variable as usize].clone() }
        });
        let entries = own.clone().chain(self.constraints.iter().cloned()).map(|row| row.len()).sum();
        let (mut starts, mut columns, mut positions) =
            (vec![0], Vec::with_capacity(entries), Vec::with_capacity(entries));
        for row in own.chain(self.constraints) {
            for &(column, entry) in &self.terms[row.start as usize..row.end as usize] {
                columns.push(column);
                positions.push(entry);
            }
            starts.push(columns.len() as u32);
        }
        let image = self.assembler.image;
        let (setup, variability) = (self.assembler.setup, self.variability);
        let is_constant = |product: &mut Product| variability[(product.to & !FIRST) as usize] == Variability::Constant;
        let products = [self.products.extract_if(.., is_constant).collect(), self.products];
        let most_variable = variability.iter().copied().max().unwrap_or(Variability::Constant);
        let pattern = Arc::new(Pattern::new(starts, columns));
        Jacobian {
            pattern,
            image,
            setup,
            partials,
            products,
            variability,
            most_variable,
            positions,
            loops: Default::default(),
            rows_of_shapes: Default::default(),
        }
    }
}

/// The partial derivatives of the residual in the arguments `by`, or those of the argument that it is `solved` for.
fn partials(form: &Form, solved: Option<u32>, by: &[u32]) -> Formula {
    let (gradient, arguments) = form.gradient();
    let (mut builder, roots) = Builder::from(gradient);
    let partial = |argument: &u32| arguments.binary_search(argument).ok().map(|position| roots[position]);
    let divisor = solved.as_ref().and_then(partial).map(|own| builder.negate(own));
    let results =
        by.iter().filter_map(partial).map(|root| divisor.map_or(root, |divisor| builder.divide(root, divisor)));
    let results: Vec<_> = results.collect();
    builder.finish(&results)
}
