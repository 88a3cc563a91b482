//! A system as a graph to draw: objects are boxes, and connections are wires.
//!
//! Only what is in sight is sent, so the graph of a large model is small. Where things go is left to the editor.

mod level;
mod marks;
mod wires;

use std::collections::{BTreeSet, VecDeque};

use cdl_check::model::ObjectId;
use cdl_syntax::{Code, Span};
use serde::Serialize;

use crate::structure::Structure;
use crate::workspace::Analysis;
use marks::Marks;

/// More than this is slow to lay out, and no one can read it.
const MOST_NODES: usize = 400;

/// `Place` is a span here, and an address for the editor.
#[derive(Debug, Default, Serialize)]
pub(crate) struct Diagram<Place> {
    pub name: String,
    pub summary: String,
    /// What is wrong, or left out.
    pub notes: Vec<String>,
    /// Each after its parent.
    pub nodes: Vec<Node<Place>>,
    pub wires: Vec<Wire<Place>>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Node<Place> {
    /// It stays the same from edit to edit. That of an object or a variable is its dotted name.
    pub id: String,
    pub parent: Option<String>,
    pub kind: NodeKind,
    pub label: String,
    /// The class of an object, or the role of a variable.
    pub detail: String,
    /// The fields of an object.
    pub ports: Vec<Port>,
    /// Nothing for what has no inside.
    pub expanded: Option<bool>,
    pub mark: Option<Mark>,
    pub location: Place,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum NodeKind {
    Object,
    Variable,
    Input,
    State,
    Equation,
    /// Where three or more wires meet that have no name.
    Junction,
}

#[derive(Debug, Serialize)]
pub(crate) struct Port {
    pub id: String,
    pub label: String,
    pub mark: Option<Mark>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Wire<Place> {
    /// Each a node or a port.
    pub from: String,
    pub to: String,
    /// The object that it lies in.
    pub parent: Option<String>,
    /// The variable that it carries.
    pub label: String,
    pub kind: WireKind,
    pub mark: Option<Mark>,
    pub location: Place,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum WireKind {
    /// It runs from what gives a value to what reads it.
    Causal,
    /// It carries an input.
    Input,
    /// Values pass both ways, or it is not known which way.
    Plain,
}

/// Of several, the last is shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Mark {
    Loop,
    Cut,
    Faulty,
}

/// The diagram as far as it is made.
struct Drawing<'a> {
    structure: &'a Structure,
    marks: Marks,
    toggled: &'a BTreeSet<String>,
    diagram: Diagram<Span>,
    /// The expanded objects whose insides are still to be drawn.
    pending: VecDeque<ObjectId>,
}

/// The graph of a document's system. Objects start collapsed and short arrays expanded, unless they are `toggled`.
pub(crate) fn diagram(analysis: &Analysis, toggled: &BTreeSet<String>) -> Option<Diagram<Span>> {
    let structure = analysis.structure()?;
    let errors: Vec<_> = analysis.checked().diagnostics().iter().filter(|found| found.is_error()).collect();
    // A slip makes parts look ill posed that are not.
    let is_imbalance = errors.iter().any(|error| matches!(error.code, Code::UnderDetermined | Code::OverDetermined));
    let diagram = Diagram {
        name: structure.model.name.to_string(),
        summary: super::lenses::of_system(structure),
        notes: errors.first().map(|error| error.message.clone()).into_iter().collect(),
        ..Diagram::default()
    };
    let marks = Marks::new(structure, is_imbalance, errors.iter().map(|error| error.span).collect());
    let mut drawing = Drawing { structure, marks, toggled, diagram, pending: VecDeque::from([0]) };
    while let Some(object) = drawing.pending.pop_front() {
        drawing.draw_inside(object);
    }
    if drawing.is_full() {
        drawing.diagram.notes.push(format!("only the first {MOST_NODES} parts are shown"));
    }
    Some(drawing.diagram)
}

impl Drawing<'_> {
    fn is_full(&self) -> bool {
        self.diagram.nodes.len() >= MOST_NODES
    }
}

impl Diagram<Span> {
    pub fn with_places<Place>(self, place: impl Fn(Span) -> Place) -> Diagram<Place> {
        let node = |Node { id, parent, kind, label, detail, ports, expanded, mark, location }| Node {
            id,
            parent,
            kind,
            label,
            detail,
            ports,
            expanded,
            mark,
            location: place(location),
        };
        let wire = |Wire { from, to, parent, label, kind, mark, location }| Wire {
            from,
            to,
            parent,
            label,
            kind,
            mark,
            location: place(location),
        };
        let Diagram { name, summary, notes, nodes, wires } = self;
        let (nodes, wires) = (nodes.into_iter().map(node).collect(), wires.into_iter().map(wire).collect());
        Diagram { name, summary, notes, nodes, wires }
    }
}
