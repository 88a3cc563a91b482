//! Turns tasks into programs, and lays out memory so that the lanes of each batch are neighbours.

use std::sync::Arc;

use cdl_check::algebra::{Binary, Formula, Node};
use rustc_hash::FxHashMap;

use super::lower::lower;
use super::{Cell, FEWEST_LANES, Instruction, LANES, Operation, Program, Slot, VectorInstruction};

const NONE: u32 = u32::MAX;

/// Formulas to evaluate, each after those whose results it reads.
#[derive(Default)]
pub(crate) struct Tasks {
    /// Each with its formula, and where its inputs and then its outputs start among the cells.
    list: Vec<(u32, u32, u32)>,
    cells: Vec<Cell>,
}

#[derive(Clone, Default)]
pub(crate) struct Assembler {
    /// What memory holds before anything runs.
    pub image: Vec<f64>,
    /// Computes what follows from fixed cells alone. It is run whenever they change.
    pub setup: Program,
    slots: Vec<Slot>,
    fixed: Vec<bool>,
    kernels: Vec<Arc<Kernel>>,
    kernel_numbers: FxHashMap<Arc<Formula>, u32>,
    numbers: FxHashMap<u64, Slot>,
    /// The registers that are free: scalar, and then vector.
    free: [Vec<Slot>; 2],
    levels: Vec<u32>,
}

struct Kernel {
    formula: Formula,
    /// For each node, the last one that reads it.
    last_use: Vec<u32>,
}

/// Where a node's value is.
#[derive(Clone, Copy)]
struct Location {
    slot: Slot,
    vector: bool,
    fixed: bool,
    register: bool,
}

/// Some tasks of one formula, as the positions of their inputs and outputs.
#[derive(Clone, Copy)]
struct Lanes<'t> {
    tasks: &'t [(u32, u32, u32)],
    cells: &'t [Cell],
}

impl Tasks {
    /// `outputs` has a cell for each root. A task may read its own outputs, and then sees their old values.
    pub fn push(
        &mut self,
        kernel: u32,
        inputs: impl IntoIterator<Item = Cell>,
        outputs: impl IntoIterator<Item = Cell>,
    ) {
        let start = self.cells.len() as u32;
        self.cells.extend(inputs);
        self.list.push((kernel, start, self.cells.len() as u32));
        self.cells.extend(outputs);
    }
}

impl Lanes<'_> {
    fn input(self, argument: u32) -> impl Iterator<Item = Cell> + Clone {
        self.tasks.iter().map(move |&(_, inputs, _)| self.cells[(inputs + argument) as usize])
    }

    fn output(self, root: usize) -> impl Iterator<Item = Cell> + Clone {
        self.tasks.iter().map(move |&(_, _, outputs)| self.cells[outputs as usize + root])
    }
}

impl Assembler {
    /// `fixed` says of each of the first cells whether it stays as it is from one setup to the next.
    pub fn new(fixed: Vec<bool>) -> Self {
        Assembler { slots: vec![NONE; fixed.len()], fixed, ..Assembler::default() }
    }

    pub fn cell(&mut self) -> Cell {
        self.slots.push(NONE);
        self.fixed.push(false);
        self.slots.len() as Cell - 1
    }

    /// A cell that always holds this number.
    pub fn constant(&mut self, value: f64) -> Cell {
        let slot = self.number(value);
        self.slots.push(slot);
        self.fixed.push(true);
        self.slots.len() as Cell - 1
    }

    /// A cell's slot. One that has none yet gets the next.
    pub fn slot(&mut self, cell: Cell) -> Slot {
        if self.slots[cell as usize] == NONE {
            self.slots[cell as usize] = self.allocate(1);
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
        for (node, id) in lowered.nodes().iter().zip(0..) {
            node.operands().into_iter().for_each(|operand| last_use[operand as usize] = id);
        }
        lowered.roots().iter().for_each(|&root| last_use[root as usize] = NONE);
        self.kernels.push(Arc::new(Kernel { formula: lowered, last_use }));
        *self.kernel_numbers.entry(Arc::new(formula.clone())).or_insert(self.kernels.len() as u32 - 1)
    }

    pub fn assemble(&mut self, Tasks { list, cells }: Tasks) -> Program {
        self.levels.resize(self.slots.len(), 0);
        let outputs = |kernels: &[Arc<Kernel>], &(kernel, _, start): &(u32, u32, u32)| {
            &cells[start as usize..][..kernels[kernel as usize].formula.roots().len()]
        };
        let mut ordered = Vec::with_capacity(list.len());
        for task in &list {
            let level = cells[task.1 as usize..task.2 as usize]
                .iter()
                .map(|&cell| self.levels[cell as usize])
                .max()
                .unwrap_or(0);
            outputs(&self.kernels, task).iter().for_each(|&cell| self.levels[cell as usize] = level + 1);
            ordered.push((level, task.0, cells.get(task.2 as usize).copied(), *task));
        }
        list.iter().flat_map(|task| outputs(&self.kernels, task)).for_each(|&cell| self.levels[cell as usize] = 0);
        // Lanes mostly come in order already, and then only the batches have to be parted.
        ordered.sort_by_key(|&(level, kernel, ..)| u64::from(level) << 32 | u64::from(kernel));
        ordered
            .chunk_by_mut(|a, b| (a.0, a.1) == (b.0, b.1))
            .for_each(|batch| batch.sort_unstable_by_key(|entry| entry.2));
        let mut program = Program::default();
        for batch in ordered.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            let tasks: Vec<_> = batch.iter().map(|entry| entry.3).collect();
            self.batch(&mut program, Lanes { tasks: &tasks, cells: &cells });
        }
        program
    }

    fn batch(&mut self, program: &mut Program, lanes: Lanes) {
        let (number, inputs, outputs) = lanes.tasks[0];
        let kernel = self.kernels[number as usize].clone();
        let roots = kernel.formula.roots().len();
        let cells = (0..outputs - inputs)
            .flat_map(|argument| lanes.input(argument))
            .chain((0..roots).flat_map(|root| lanes.output(root)));
        cells.for_each(|cell| _ = self.slot(cell));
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
        let mut locations: Vec<Location> = Vec::with_capacity(targets.len());
        for (id, &node) in formula.nodes().iter().enumerate() {
            let location = match node {
                Node::Number(number) => {
                    Location { slot: self.number(number.0), vector: false, fixed: true, register: false }
                }
                Node::Argument(argument) => self.load(program, lanes.input(argument), count),
                _ => {
                    let mut operands = node.operands();
                    let sources: Vec<Location> = operands.iter().map(|&operand| locations[operand as usize]).collect();
                    let location = self.compute(program, operation(node), sources, count, targets[id]);
                    operands.sort_unstable();
                    operands.dedup();
                    for operand in
                        operands.into_iter().filter(|&operand| kernel.last_use[operand as usize] == id as u32)
                    {
                        self.release(locations[operand as usize]);
                    }
                    location
                }
            };
            locations.push(location);
        }
        for (position, &root) in formula.roots().iter().enumerate() {
            self.store(program, locations[root as usize], lanes.output(position), count);
        }
        let results = locations.into_iter().zip(&kernel.last_use).filter(|(_, last)| **last == NONE);
        results.for_each(|(location, _)| self.release(location));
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
        let table = program.add_table(cells.map(|cell| self.slots[cell as usize]));
        program.push(Operation::Gather, location.slot, [table, 0, 0], count, [false; 2]);
        location
    }

    fn compute(
        &mut self,
        program: &mut Program,
        operation: Operation,
        mut sources: Vec<Location>,
        count: usize,
        target: Option<Slot>,
    ) -> Location {
        let vector = sources.iter().any(|source| source.vector);
        let reads_history = matches!(operation, Operation::Lookup(lookup) if !lookup.reads_table());
        let fixed = sources.iter().all(|source| source.fixed) && !reads_history;
        let lanes = if vector { count } else { 1 };
        // An operation on three operands takes only vectors.
        let mut spread = Vec::new();
        for source in sources
            .iter_mut()
            .filter(|source| vector && !source.vector && matches!(operation, Operation::Select | Operation::Lookup(_)))
        {
            let wide = self.place(true, false, count);
            if fixed { &mut self.setup } else { &mut *program }.push(
                Operation::Copy,
                wide.slot,
                [source.slot, 0, 0],
                count,
                [true, false],
            );
            spread.push(wide);
            *source = wide;
        }
        let location = match target.filter(|_| !fixed && lanes == count) {
            Some(slot) => Location { slot, vector, fixed, register: false },
            None => self.place(vector, fixed, count),
        };
        let from = std::array::from_fn(|position| sources.get(position).map_or(0, |source| source.slot));
        let uniform = std::array::from_fn(|position| sources.get(position).is_some_and(|source| !source.vector));
        if fixed { &mut self.setup } else { program }.push(operation, location.slot, from, lanes, uniform);
        spread.into_iter().for_each(|location| self.release(location));
        location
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
            Some(slot) => program.push(Operation::Copy, slot, [value.slot, 0, 0], count, [!value.vector, false]),
            None if value.vector => {
                let table = program.add_table(cells.map(|cell| self.slots[cell as usize]));
                program.push(Operation::Scatter, table, [value.slot, 0, 0], count, [false; 2]);
            }
            None => cells.for_each(|cell| {
                program.push(Operation::Copy, self.slots[cell as usize], [value.slot, 0, 0], 1, [false; 2])
            }),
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
        let reused = if fixed { None } else { self.free[usize::from(vector)].pop() };
        let width = if fixed { count } else { LANES };
        Location {
            slot: reused.unwrap_or_else(|| self.allocate(if vector { width } else { 1 })),
            vector,
            fixed,
            register: !fixed,
        }
    }

    fn release(&mut self, location: Location) {
        if location.register {
            self.free[usize::from(location.vector)].push(location.slot);
        }
    }

    fn number(&mut self, value: f64) -> Slot {
        *self.numbers.entry(value.to_bits()).or_insert_with(|| {
            self.image.push(value);
            self.image.len() as Slot - 1
        })
    }

    fn allocate(&mut self, count: usize) -> Slot {
        self.image.resize(self.image.len() + count, 0.0);
        (self.image.len() - count) as Slot
    }
}

impl Program {
    fn push(&mut self, operation: Operation, to: Slot, from: [Slot; 3], lanes: usize, uniform: [bool; 2]) {
        let instruction = Instruction { operation, to, from };
        if self.runs.last().is_none_or(|&(_, vectors)| lanes == 1 && vectors > 0) {
            self.runs.push((0, 0));
        }
        let last = self.runs.len() - 1;
        if lanes == 1 {
            self.runs[last].0 += 1;
            self.scalars.push(instruction);
        } else {
            self.runs[last].1 += 1;
            self.vectors.push(VectorInstruction { instruction, lanes: lanes as u16, uniform });
        }
    }

    fn add_table(&mut self, slots: impl Iterator<Item = Slot>) -> u32 {
        let start = self.tables.len() as u32;
        self.tables.extend(slots);
        start
    }
}

fn operation(node: Node) -> Operation {
    match node {
        Node::Binary(Binary::Add, ..) => Operation::Add,
        Node::Binary(Binary::Subtract, ..) => Operation::Subtract,
        Node::Binary(Binary::Multiply, ..) => Operation::Multiply,
        Node::Binary(Binary::Divide, ..) => Operation::Divide,
        Node::Binary(function, ..) => Operation::Binary(function),
        Node::Unary(function, _) => Operation::Unary(function),
        Node::Select(..) => Operation::Select,
        Node::Lookup(lookup, _) => Operation::Lookup(lookup),
        Node::Number(_) | Node::Argument(_) | Node::Event(..) => Operation::Copy,
    }
}
