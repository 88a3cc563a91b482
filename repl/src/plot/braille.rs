//! A picture made of Braille characters, each of two by four dots.

/// The bit of each dot in Unicode's Braille block, by row and column.
const BITS: [[u8; 2]; 4] = [[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]];

pub struct Canvas {
    columns: usize,
    rows: usize,
    cells: Vec<Cell>,
}

#[derive(Clone, Copy, Default)]
pub struct Cell {
    dots: u8,
    /// The pen that drew in it last.
    pub pen: Option<usize>,
}

impl Canvas {
    pub fn new(columns: usize, rows: usize) -> Canvas {
        Canvas { columns, rows, cells: vec![Cell::default(); columns * rows] }
    }

    /// The dot at these parts of the width and the height, from the top left.
    pub fn dot_at(&self, across: f64, down: f64) -> [usize; 2] {
        [(across, 2 * self.columns), (down, 4 * self.rows)]
            .map(|(part, dots)| (part * (dots - 1) as f64).round() as usize)
    }

    pub fn set(&mut self, [x, y]: [usize; 2], pen: usize) {
        let cell = &mut self.cells[y / 4 * self.columns + x / 2];
        *cell = Cell { dots: cell.dots | BITS[y % 4][x % 2], pen: Some(pen) };
    }

    pub fn line(&mut self, from: [usize; 2], to: [usize; 2], pen: usize) {
        let length = from[0].abs_diff(to[0]).max(from[1].abs_diff(to[1])).max(1);
        for step in 0..=length {
            self.set([0, 1].map(|axis| (from[axis] * (length - step) + to[axis] * step + length / 2) / length), pen);
        }
    }

    pub fn rows(&self) -> impl Iterator<Item = &[Cell]> {
        self.cells.chunks(self.columns)
    }
}

impl Cell {
    pub fn character(self) -> char {
        char::from_u32(0x2800 + u32::from(self.dots)).filter(|_| self.dots != 0).unwrap_or(' ')
    }
}
