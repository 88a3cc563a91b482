//! The shapes, tables and units of a model, each kept once and known by its number.

use std::hash::BuildHasher;
use std::path::PathBuf;

use cdl_syntax::ast::Text;
use cdl_syntax::{Code, Diagnostic, Span};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::faults::Faults;
use crate::Unit;
use crate::algebra::{Formula, WhileLoop};
use crate::model::{self, Shape, Table};

#[derive(Default)]
pub(super) struct Shapes {
    all: Vec<Shape>,
    /// The first of each place. Few places have another, so few shapes are ever hashed.
    firsts: FxHashMap<Span, u32>,
    /// The others by their hashes. One whose hash is taken has the next that is free.
    numbers: FxHashMap<u64, u32>,
}

#[derive(Default)]
pub(super) struct Tables {
    all: model::Tables,
    /// By their places, conditions and rounds.
    loops: FxHashMap<(Span, Formula, Formula), u32>,
    numbers: FxHashMap<TableKey, u32>,
}

/// What makes two tables the same.
#[derive(PartialEq, Eq, Hash)]
pub(super) enum TableKey {
    Points(Vec<u64>),
    File(PathBuf, String),
}

#[derive(Default)]
pub(super) struct Units {
    all: Vec<(Unit, Span)>,
    /// By where they are written. One that is unknown has no number.
    numbers: FxHashMap<Span, Option<u32>>,
}

impl Shapes {
    pub fn reserve(&mut self, count: usize) {
        self.all.reserve(count);
        self.firsts.reserve(count);
    }

    pub fn number(&mut self, shape: Shape) -> u32 {
        let (next, mut hash) = (self.all.len() as u32, None);
        let mut number = *self.firsts.entry(shape.span).or_insert(next);
        loop {
            match self.all.get(number as usize) {
                Some(other) if *other != shape => {
                    let key = hash.map_or_else(|| FxBuildHasher.hash_one(&shape), |taken: u64| taken.wrapping_add(1));
                    (hash, number) = (Some(key), *self.numbers.entry(key).or_insert(next));
                }
                Some(_) => return number,
                None => {
                    self.all.push(shape);
                    return number;
                }
            }
        }
    }

    pub fn reserve_distinct(&mut self, count: usize) {
        self.all.reserve(count);
    }

    /// Adds a shape of a place that will not be asked about.
    pub fn add_distinct(&mut self, shape: Shape) -> u32 {
        self.all.push(shape);
        self.count() - 1
    }

    pub fn count(&self) -> u32 {
        self.all.len() as u32
    }

    pub fn get(&self, number: u32) -> &Shape {
        &self.all[number as usize]
    }

    pub fn into_list(self) -> Vec<Shape> {
        self.all
    }
}

impl Tables {
    pub fn number(&self, key: &TableKey) -> Option<u32> {
        self.numbers.get(key).copied()
    }

    pub fn add(&mut self, key: TableKey, table: Table) -> u32 {
        self.all.push(table);
        *self.numbers.entry(key).or_insert(self.all.len() as u32 - 1)
    }

    pub fn get(&self, number: u32) -> &Table {
        &self.all[number as usize]
    }

    pub fn loop_number(&mut self, own: WhileLoop) -> u32 {
        *self.loops.entry((own.span, own.condition.clone(), own.round().clone())).or_insert_with(|| {
            self.all.loops.push(own);
            self.all.loops.len() as u32 - 1
        })
    }

    pub fn so_far(&self) -> &model::Tables {
        &self.all
    }

    pub fn into_list(self) -> model::Tables {
        self.all
    }
}

impl Units {
    pub fn number(&mut self, text: &Text, faults: &mut Faults) -> Option<u32> {
        *self.numbers.entry(text.span).or_insert_with(|| match Unit::parse(&text.value) {
            Ok(unit) => {
                self.all.push((unit, text.span));
                Some(self.all.len() as u32 - 1)
            }
            Err(reason) => {
                faults.remark(Diagnostic::error(Code::UnknownUnit, text.span, reason.to_string()));
                None
            }
        })
    }

    /// The same for one that an earlier elaboration has read.
    pub fn adopt(&mut self, unit: &Unit, span: Span) -> Option<u32> {
        *self.numbers.entry(span).or_insert_with(|| {
            self.all.push((unit.clone(), span));
            Some(self.all.len() as u32 - 1)
        })
    }

    pub fn into_list(self) -> Vec<(Unit, Span)> {
        self.all
    }
}
