//! Turns tasks into programs, and lays out memory so that the lanes of each batch are neighbours.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use cdl_check::algebra::{Formula, Node, NodeId, listed};
use rustc_hash::FxHashMap;

use super::calls::{Calls, is_call};
use super::lower::lower;
use super::{Cell, FEWEST_LANES, Image, LANES, Location, Operation, Program, Slot};

const NONE: u32 = u32::MAX;

/// A scalar register is used again only after so many others, for instructions that share one cannot change places.
const RESTING_REGISTERS: usize = 256;

/// Formulas to evaluate, each after those whose results it reads.
#[derive(Default)]
pub(crate) struct Tasks {
    list: Vec<Task>,
    cells: Vec<Cell>,
}

#[derive(Clone, Copy, Default)]
struct Task {
    kernel: u32,
    /// Where these start among the cells.
    inputs: u32,
    outputs: u32,
}

#[derive(Default)]
pub(crate) struct Assembler {
    pub image: Image,
    /// Computes what follows from fixed cells alone. It is run whenever they change.
    pub setup: Program,
    slots: Vec<Slot>,
    /// It spreads to what follows from fixed cells alone.
    fixed: Vec<bool>,
    /// How many of the first cells are variables.
    variables: usize,
    kernels: Vec<Arc<Kernel>>,
    kernel_numbers: FxHashMap<Arc<Formula>, u32>,
    /// The registers that are free, the longest so first: scalar, and then vector.
    free: [VecDeque<Slot>; 2],
    levels: Vec<u32>,
    /// For each node of the chunk at hand.
    locations: Vec<Location>,
    /// Of the program at hand.
    calls: Calls,
}

struct Kernel {
    formula: Formula,
    /// For each node, the last one that reads it.
    last_use: Vec<u32>,
    has_calls: bool,
}

/// Some tasks of one formula, as the positions of their inputs and outputs.
#[derive(Clone, Copy)]
struct Lanes<'t> {
    tasks: &'t [Task],
    cells: &'t [Cell],
}

impl Tasks {
    /// Makes room for so many more tasks, with so many cells in all.
    pub fn reserve(&mut self, tasks: usize, cells: usize) {
        self.list.reserve(tasks);
        self.cells.reserve(cells);
    }

    /// `outputs` has a cell for each root. A task may read its own outputs, and then sees their old values.
    #[inline]
    pub fn push(
        &mut self,
        kernel: u32,
        inputs: impl IntoIterator<Item = Cell>,
        outputs: impl IntoIterator<Item = Cell>,
    ) {
        let start = self.cells.len() as u32;
        inputs.into_iter().for_each(|cell| self.cells.push(cell));
        self.list.push(Task { kernel, inputs: start, outputs: self.cells.len() as u32 });
        self.cells.extend(outputs);
    }
}

impl Lanes<'_> {
    fn input(self, argument: u32) -> impl Iterator<Item = Cell> + Clone {
        self.tasks.iter().map(move |task| self.cells[(task.inputs + argument) as usize])
    }

    fn output(self, root: usize) -> impl Iterator<Item = Cell> + Clone {
        self.tasks.iter().map(move |task| self.cells[task.outputs as usize + root])
    }
}

impl Assembler {
    /// `fixed` says of each of the first cells whether it stays as it is from one setup to the next.
    pub fn new(fixed: Vec<bool>) -> Self {
        Assembler { slots: vec![NONE; fixed.len()], variables: fixed.len(), fixed, ..Assembler::default() }
    }

    /// One that goes on from here with a setup of its own, and has room for so many more cells.
    pub fn sequel(&self, cells: usize) -> Self {
        let (mut slots, mut fixed) = (Vec::with_capacity(self.slots.len() + cells), Vec::new());
        slots.extend(&self.slots);
        fixed.extend(&self.fixed);
        let (kernels, kernel_numbers) = (self.kernels.clone(), self.kernel_numbers.clone());
        let (image, free) = (self.image.clone(), self.free.clone());
        Assembler {
            image,
            slots,
            fixed,
            variables: self.variables,
            kernels,
            kernel_numbers,
            free,
            ..Assembler::default()
        }
    }

    pub fn cell(&mut self) -> Cell {
        self.cells(1).start
    }

    pub fn cells(&mut self, count: usize) -> Range<Cell> {
        let first = self.slots.len();
        self.slots.resize(first + count, NONE);
        self.fixed.resize(first + count, false);
        first as Cell..self.slots.len() as Cell
    }

    /// A cell that always holds this number.
    pub fn constant(&mut self, value: f64) -> Cell {
        let slot = self.image.number(value);
        self.slots.push(slot);
        self.fixed.push(true);
        self.slots.len() as Cell - 1
    }

    /// A cell's slot. One that has none yet gets the next.
    #[inline]
    pub fn slot(&mut self, cell: Cell) -> Slot {
        if self.slots[cell as usize] == NONE {
            self.slots[cell as usize] = self.image.allocate(1);
        }
        self.slots[cell as usize]
    }

    /// The slot of a cell that has one.
    pub fn placed(&self, cell: Cell) -> Slot {
        self.slots[cell as usize]
    }

    pub fn kernel(&mut self, formula: &Formula) -> u32 {
        if let Some(&number) = self.kernel_numbers.get(formula) {
            return number;
        }
        let lowered = lower(formula);
        let mut last_use = vec![0; lowered.nodes().len()];
        for (&node, id) in lowered.nodes().iter().zip(0..) {
            let operands =
                if let Node::While(_, list) = node { listed(lowered.nodes(), list).into() } else { node.operands() };
            operands.into_iter().for_each(|operand| last_use[operand as usize] = id);
        }
        lowered.roots().iter().for_each(|&root| last_use[root as usize] = NONE);
        let has_loop = lowered.nodes().iter().any(|node| matches!(node, Node::While(..)));
        let has_calls = !has_loop && lowered.nodes().iter().copied().any(is_call);
        self.kernels.push(Arc::new(Kernel { formula: lowered, last_use, has_calls }));
        *self.kernel_numbers.entry(Arc::new(formula.clone())).or_insert(self.kernels.len() as u32 - 1)
    }

    pub fn assemble(&mut self, tasks: Tasks) -> Program {
        let (mut ordered, ends) = self.batches(&tasks);
        let (mut program, mut start) = (Program::default(), 0);
        for end in ends {
            let batch = &mut ordered[std::mem::replace(&mut start, end)..end];
            let first_output = |task: &Task| tasks.cells.get(task.outputs as usize).copied();
            if !batch.is_sorted_by_key(first_output) {
                batch.sort_by_key(first_output);
            }
            self.batch(&mut program, Lanes { tasks: batch, cells: &tasks.cells });
        }
        program.end_scalars();
        self.setup.end_scalars();
        self.calls = Calls::default();
        program
    }

    /// The tasks by how many lie on the longest way to them, and then by kernel; and where each such batch ends.
    fn batches(&mut self, Tasks { list, cells }: &Tasks) -> (Vec<Task>, Vec<usize>) {
        let levels = &mut self.levels;
        levels.resize(self.slots.len(), 0);
        let outputs = |position: usize| {
            let end = list.get(position + 1).map_or(cells.len(), |next| next.inputs as usize);
            &cells[list[position].outputs as usize..end]
        };
        // Each batch with its size, which then gives way to its place.
        let (mut batches, mut numbers) = (Vec::<([u32; 2], usize)>::new(), FxHashMap::default());
        let mut batch_of = Vec::with_capacity(list.len());
        for (position, task) in list.iter().enumerate() {
            let inputs = &cells[task.inputs as usize..task.outputs as usize];
            let key = [inputs.iter().fold(0, |level, &cell| levels[cell as usize].max(level)), task.kernel];
            outputs(position).iter().for_each(|&cell| levels[cell as usize] = key[0] + 1);
            let number = *numbers.entry(key).or_insert_with(|| {
                batches.push((key, 0));
                batches.len() as u32 - 1
            });
            batches[number as usize].1 += 1;
            batch_of.push(number);
        }
        let mut order: Vec<usize> = (0..batches.len()).collect();
        order.sort_unstable_by_key(|&number| batches[number].0);
        let mut end = 0;
        let mut place = |number: usize| {
            end += std::mem::replace(&mut batches[number].1, end);
            end
        };
        let ends = order.into_iter().map(&mut place).collect();
        let mut ordered = vec![Task::default(); list.len()];
        for (position, number) in batch_of.into_iter().enumerate() {
            outputs(position).iter().for_each(|&cell| levels[cell as usize] = 0);
            ordered[batches[number as usize].1] = list[position];
            batches[number as usize].1 += 1;
        }
        (ordered, ends)
    }

    fn batch(&mut self, program: &mut Program, lanes: Lanes) {
        let Task { kernel, inputs, outputs } = lanes.tasks[0];
        let kernel = self.kernels[kernel as usize].clone();
        let roots = kernel.formula.roots().len();
        // Tasks of one formula may differ in the inputs that it does not read.
        let arity = lanes.tasks.iter().map(|task| task.outputs - task.inputs).min().unwrap_or(0);
        (0..arity).for_each(|argument| lanes.input(argument).for_each(|cell| _ = self.slot(cell)));
        (0..roots).for_each(|root| lanes.output(root).for_each(|cell| _ = self.slot(cell)));
        let reads_own = lanes.cells[outputs as usize..][..roots.min(2)]
            .iter()
            .any(|cell| lanes.cells[inputs as usize..outputs as usize].contains(cell));
        for chunk in lanes.tasks.chunks(LANES) {
            for tasks in chunk.chunks(if chunk.len() < FEWEST_LANES { 1 } else { LANES }) {
                self.chunk(program, &kernel, Lanes { tasks, ..lanes }, reads_own);
            }
        }
    }

    fn chunk(&mut self, program: &mut Program, kernel: &Kernel, lanes: Lanes, reads_own: bool) {
        let (formula, count) = (&kernel.formula, lanes.tasks.len());
        let mut targets = vec![None; formula.nodes().len()];
        for (position, &root) in formula.roots().iter().enumerate().filter(|_| !reads_own) {
            targets[root as usize] = self.neighbours(lanes.output(position));
        }
        let mut locations = std::mem::take(&mut self.locations);
        let shares_calls = kernel.has_calls && count == 1 && !reads_own;
        self.calls.begin_formula();
        for (&node, id) in formula.nodes().iter().zip(0..) {
            let made = shares_calls.then(|| self.calls.find(node, &locations)).flatten();
            let location = match node {
                Node::Number(number) => {
                    Location { slot: self.image.number(number.0), fixed: true, ..Location::default() }
                }
                Node::Argument(argument) => self.load(program, lanes.input(argument), count),
                Node::List(..) => Location::default(),
                Node::While(_, list) => {
                    let source = |item: NodeId| {
                        let location = locations[item as usize];
                        Location { register: location.register && kernel.last_use[item as usize] == id, ..location }
                    };
                    let sources = Vec::from_iter(listed(formula.nodes(), list).into_iter().map(source));
                    self.compute(program, node, &sources, count, targets[id as usize])
                }
                _ => {
                    let (operands, mut sources) = (node.operands(), [Location::default(); 3]);
                    for (source, &operand) in sources.iter_mut().zip(&operands) {
                        *source = locations[operand as usize];
                        source.register &= kernel.last_use[operand as usize] == id;
                    }
                    let sources = &sources[..operands.len()];
                    if let Some(slot) = made {
                        self.release_all(sources);
                        Location { slot, ..Location::default() }
                    } else if shares_calls && is_call(node) && !sources.iter().all(|source| source.fixed) {
                        let slot = targets[id as usize].unwrap_or_else(|| self.image.allocate(1));
                        self.calls.keep(slot);
                        self.compute(program, node, sources, count, Some(slot))
                    } else {
                        self.compute(program, node, sources, count, targets[id as usize])
                    }
                }
            };
            locations.push(location);
        }
        for (position, &root) in formula.roots().iter().enumerate() {
            let register = locations[root as usize].register && formula.roots().len() == 1;
            let value = Location { register, ..locations[root as usize] };
            if value.fixed {
                let mut setup = std::mem::take(&mut self.setup);
                setup.end_chain();
                self.store(&mut setup, value, lanes.output(position), count);
                self.setup = setup;
                lanes.output(position).for_each(|cell| self.fixed[cell as usize] = true);
            }
            // A variable may be given a guess, which its own program has to replace.
            if !value.fixed || lanes.output(position).any(|cell| (cell as usize) < self.variables) {
                self.store(program, value, lanes.output(position), count);
            }
        }
        let results = locations.drain(..).zip(&kernel.last_use).filter(|(_, last)| **last == NONE);
        results.for_each(|(location, _)| self.release(location));
        self.locations = locations;
        program.end_chain();
        self.setup.end_chain();
    }

    fn load(&mut self, program: &mut Program, cells: impl Iterator<Item = Cell> + Clone, count: usize) -> Location {
        let fixed = cells.clone().all(|cell| self.fixed[cell as usize]);
        let mut slots = cells.clone().map(|cell| self.slots[cell as usize]);
        let first = slots.next().unwrap_or(NONE);
        let vector = slots.any(|slot| slot != first);
        if !vector || self.neighbours(cells.clone()).is_some() {
            return Location { slot: first, vector, fixed, register: false };
        }
        let location = self.place(true, fixed, count);
        let program = if fixed { &mut self.setup } else { program };
        program.gather(location.slot, cells.map(|cell| self.slots[cell as usize]));
        location
    }

    /// Of the `sources`, only those that are read for the last time are marked as registers.
    fn compute(
        &mut self,
        program: &mut Program,
        node: Node,
        sources: &[Location],
        count: usize,
        target: Option<Slot>,
    ) -> Location {
        let vector = sources.iter().any(|source| source.vector);
        let reads_history = matches!(node, Node::Lookup(lookup, _) if !lookup.reads_table());
        let fixed = sources.iter().all(|source| source.fixed) && !reads_history;
        let lanes = if vector { count } else { 1 };
        let location = match target.filter(|_| !fixed && lanes == count) {
            Some(slot) => Location { slot, vector, fixed, register: false },
            None => self.place(vector, fixed, count),
        };
        let program = if fixed { &mut self.setup } else { program };
        match node {
            Node::While(result, _) => program.push_loop(result, location.slot, sources, lanes),
            _ => program.push(operation(node), location.slot, sources, lanes),
        }
        self.release_all(sources);
        location
    }

    fn release_all(&mut self, sources: &[Location]) {
        for (position, &source) in sources.iter().enumerate() {
            if sources[..position].iter().all(|earlier| earlier.slot != source.slot) {
                self.release(source);
            }
        }
    }

    fn store(
        &mut self,
        program: &mut Program,
        value: Location,
        cells: impl Iterator<Item = Cell> + Clone,
        count: usize,
    ) {
        match self.neighbours(cells.clone()) {
            Some(slot) if slot == value.slot => {}
            Some(slot) => program.push(Operation::Copy, slot, &[value], count),
            None => program.scatter(value, cells.map(|cell| self.slots[cell as usize])),
        }
    }

    /// The first slot of these cells, if they lie side by side.
    fn neighbours(&self, cells: impl Iterator<Item = Cell>) -> Option<Slot> {
        let mut slots = cells.map(|cell| self.slots[cell as usize]);
        let first = slots.next()?;
        slots.zip(first + 1..).all(|(slot, expected)| slot == expected).then_some(first)
    }

    /// Room for a result: lasting if it is fixed, else a register.
    fn place(&mut self, vector: bool, fixed: bool, count: usize) -> Location {
        let reused = match &mut self.free {
            _ if fixed => None,
            [_, vectors] if vector => vectors.pop_back(),
            [scalars, _] if scalars.len() > RESTING_REGISTERS => scalars.pop_front(),
            _ => None,
        };
        let width = if fixed { count } else { LANES };
        Location {
            slot: reused.unwrap_or_else(|| self.image.allocate(if vector { width } else { 1 })),
            vector,
            fixed,
            register: !fixed,
        }
    }

    fn release(&mut self, location: Location) {
        if location.register {
            self.free[usize::from(location.vector)].push_back(location.slot);
        }
    }
}

fn operation(node: Node) -> Operation {
    match node {
        Node::Binary(function, ..) => Operation::Binary(function),
        Node::Unary(function, _) => Operation::Unary(function),
        Node::Select(..) => Operation::Select,
        Node::Lookup(lookup, _) => Operation::Lookup(lookup),
        Node::Number(_)
        | Node::Argument(_)
        | Node::Event(..)
        | Node::While(..)
        | Node::List(..)
        | Node::Failure(..) => Operation::Copy,
    }
}
