//! The importer's own versions of what an export may use without defining it.
//!
//! OpenModelica leaves out the functions of the standard library that only other functions call, and some are outside
//! code. The files beside this one have them in Modelica. What stands in a package there has its dotted name; a function
//! or a constant outside any is seen only from those files.

use std::collections::HashMap;

use cdl_syntax::{FileId, Span};

use super::grammar;
use super::tree::{Class, Declaration, Element};
use crate::Outcome;
use crate::reading::Form;

const TEXT: &str = concat!(
    include_str!("basics.bmo"),
    include_str!("fluid.bmo"),
    include_str!("math.bmo"),
    include_str!("random.bmo"),
    include_str!("spice.bmo"),
    include_str!("water.bmo"),
    include_str!("water_tables.bmo"),
);
const FILE: FileId = FileId(1);

/// They give a model nothing, and only act on the terminal or on files.
const WRITERS: [&str; 4] = [
    "Modelica.Utilities.Streams.print",
    "Modelica.Utilities.Streams.close",
    "Modelica.Utilities.Files.removeFile",
    "Modelica.Math.FastFourierTransform.realFFTwriteToFile",
];

#[derive(Default)]
pub struct Supplied {
    classes: HashMap<String, Class>,
    helpers: HashMap<String, Class>,
    constants: HashMap<String, Declaration>,
}

impl Supplied {
    pub fn read() -> Outcome<Supplied> {
        let mut supplied = Supplied::default();
        supplied.add("", grammar::parse(TEXT, FILE)?.elements);
        Ok(supplied)
    }

    fn add(&mut self, prefix: &str, elements: Vec<Element>) {
        for element in elements {
            match element {
                Element::Class(own) if own.kind == "package" => {
                    self.add(&format!("{prefix}{}.", own.name), own.elements)
                }
                Element::Class(own) => {
                    let is_helper = prefix.is_empty() && own.kind == "function";
                    let (name, all) = (
                        format!("{prefix}{}", own.name),
                        if is_helper { &mut self.helpers } else { &mut self.classes },
                    );
                    all.insert(name.clone(), Class { name, ..own });
                }
                Element::Declaration(own) => _ = self.constants.insert(own.name.clone(), own),
                _ => {}
            }
        }
    }

    pub fn class(&self, name: &str) -> Option<&Class> {
        self.classes.get(name)
    }

    pub fn helper(&self, name: &str, from: Span) -> Option<&Class> {
        self.helpers.get(name).filter(|_| holds(from))
    }

    pub fn constant(&self, name: &str, from: Span) -> Option<&Declaration> {
        self.constants.get(name).filter(|_| holds(from))
    }

    /// Each pipe has a copy of its law of friction, under a name of the pipe's. The detailed law is told by `lambda2`,
    /// which no other has. `in_file` finds the file's own classes.
    pub fn of_friction<'f>(&self, name: &str, in_file: impl Fn(&str) -> Option<&'f Class>) -> Option<&Class> {
        let (pipe, function) = name.rsplit_once(".WallFriction.")?;
        let known = in_file(&format!("{pipe}.WallFriction.pressureLoss_m_flow"))?;
        known.declarations().find(|own| own.name == "lambda2")?;
        self.class(&format!("Modelica.Fluid.Pipes.BaseClasses.WallFriction.Detailed.{function}"))
    }
}

/// Whether a place is in these files, and so not in the user's.
pub fn holds(span: Span) -> bool {
    span.file == FILE
}

pub fn only_writes(function: &str) -> bool {
    WRITERS.contains(&function)
}

/// How one of these functions is known to differ from the library's, as its constant `departure` says.
pub fn departure(class: &Class) -> Option<&str> {
    let text = class.declarations().find(|own| holds(own.span) && own.name == "departure")?.binding.as_ref()?;
    if let Form::Text(text) = &text.form { Some(text) } else { None }
}
