//! Ports: junctions whose flows sum to zero, and the fields of objects that nothing lists.

use cdl_syntax::ast::Descriptor;
use cdl_syntax::{Code, Diagnostic, Span};
use rustc_hash::FxHashMap;

use super::connections::{Listed, each_pair};
use super::descriptor::Whose;
use super::draft::Value;
use super::scope::Context;
use super::{Elaborator, LocalTerm, Mark, Operand, Place, Statements, TemplateId};
use crate::algebra::{Binary, Unary};
use crate::graph::DisjointSets;
use crate::model::{Origin, Scalar, Type};

const UNCONNECTED: u32 = u32::MAX;

/// The flows of one body's ports, as far as its statements have joined them.
#[derive(Default)]
pub(super) struct Ports {
    /// Each connected flow, whether it is of the body's own port, and its first `connect`.
    connected: Vec<(Place, bool, Span)>,
    /// By frame and offset, each flow's position among those.
    numbers: FxHashMap<TemplateId, Vec<u32>>,
    junctions: DisjointSets,
    /// Each flow that is linked, with what to and where.
    linked: FxHashMap<Place, (Place, Span)>,
}

impl Ports {
    fn number(&mut self, flow: Place, whose: Whose, span: Span) -> u32 {
        let numbers = self.numbers.entry(flow.frame).or_default();
        if numbers.len() <= flow.offset as usize {
            numbers.resize(flow.offset as usize + 1, UNCONNECTED);
        }
        let number = &mut numbers[flow.offset as usize];
        if *number == UNCONNECTED {
            self.connected.push((flow, whose != Whose::Object, span));
            *number = self.junctions.add();
        }
        *number
    }
}

impl Elaborator<'_> {
    pub(super) fn connect(&mut self, ports: &[Descriptor], span: Span, context: Context) -> Option<()> {
        let template = context.template();
        let listed = self.each(ports, |this, port| Some((this.target(port, context)?, port.span)))?;
        let first = &listed.first()?.0;
        self.check_types(&listed, span, "connect")?;
        for (port, _) in &listed {
            self.bodies[port.place.frame as usize].list(port.place.offset, port.ty.size());
            let ports = &mut self.bodies[template as usize].ports;
            let links = &mut self.out.templates[template as usize].statements.links;
            each_pair(first, port, &mut |a, b, flow| {
                if flow {
                    let numbers = (ports.number(a, first.whose, span), ports.number(b, port.whose, span));
                    ports.junctions.unite(numbers.0, numbers.1);
                } else if a != b {
                    links.push((a, b, span));
                }
            });
        }
        Some(())
    }

    /// A link may join an object's port only to one of the body's own, one to one.
    pub(super) fn check_linked_ports(&mut self, listed: &[Listed], span: Span, template: TemplateId) -> Option<()> {
        if listed.len() < 2 || !listed[0].0.ty.is_port() {
            return Some(());
        }
        let of = |whose| listed.iter().filter(move |(port, _)| port.whose == whose);
        let mut earlier = None;
        if let (Some((inner, _)), Some((own, _))) =
            (of(Whose::Object).next(), of(Whose::Field).chain(of(Whose::Local)).next())
        {
            let linked = &mut self.bodies[template as usize].ports.linked;
            each_pair(own, inner, &mut |a, b, flow| {
                for (from, to) in [(a, b), (b, a)].into_iter().filter(|_| flow) {
                    let &mut (partner, place) = linked.entry(from).or_insert((to, span));
                    earlier = earlier.or((partner != to).then_some(place));
                }
            });
        }
        if of(Whose::Object).count() < 2 && of(Whose::Field).count() < 2 && earlier.is_none() {
            return Some(());
        }
        let error =
            Diagnostic::error(Code::LinkedFlow, span, "linking these ports would give their flows the same sign");
        let names: Vec<String> = listed.iter().map(|(_, span)| self.text(*span)).collect();
        let error = error.help("use `connect`, which makes the flows sum to zero");
        self.fail(match (earlier, self.link_keyword(span)) {
            (Some(earlier), _) => error.related(earlier, "one of them is linked here too"),
            (None, Some(keyword)) => {
                error.fix(format!("Change to `connect ({})`", names.join(", ")), keyword, "connect")
            }
            (None, None) => error,
        })
    }

    /// The word `link`, if the connection at `span` is all of its statement and is only a list.
    fn link_keyword(&self, span: Span) -> Option<Span> {
        let text = self.project.sources.file(span.file).text();
        let (before, own) = (text.get(..span.start as usize)?.trim_end(), self.project.sources.text(span));
        let alone =
            own.starts_with('(') && own.ends_with(')') && text.get(span.end as usize..)?.trim_start().starts_with(';');
        let start = before.strip_suffix("link").filter(|_| alone)?.len() as u32;
        Some(Span { start, end: before.len() as u32, ..span })
    }

    /// Writes the equation of each junction.
    pub(super) fn close_junctions(&mut self, template: TemplateId) {
        let Ports { connected, mut junctions, linked, .. } = std::mem::take(&mut self.bodies[template as usize].ports);
        let mut flows: Vec<_> =
            connected.into_iter().zip(0..).map(|(flow, number)| (junctions.find(number), flow)).collect();
        // They are nearly in order already.
        flows.sort_by_key(|&(junction, _)| junction);
        for junction in flows.chunk_by_mut(|a, b| a.0 == b.0) {
            junction.sort_by_key(|&(_, (place, own, _))| (own, place));
        }
        // Junctions of one statement, with as many flows of each sign, are of one shape.
        let mut shapes = FxHashMap::default();
        for junction in flows.chunk_by(|a, b| a.0 == b.0) {
            let span = junction.iter().map(|(_, (.., span))| *span).min().unwrap_or_default();
            if let Some((link, connect)) =
                junction.iter().find_map(|(_, (place, _, span))| Some((linked.get(place)?.1, *span)))
            {
                let error =
                    Diagnostic::error(Code::LinkedFlow, link, "a port that is connected cannot be linked as well");
                self.report(
                    error.related(connect, "connected here").help("add the other port to the `connect` instead"),
                );
            }
            let key = (span, junction.len(), junction.partition_point(|(_, (_, own, _))| !own));
            if let Some(&shape) = shapes.get(&key) {
                let Statements { equations, operands, .. } = self.statements(template);
                equations.push(LocalTerm { shape, row: operands.len() as u32 });
                operands.extend(junction.iter().map(|&(_, (place, ..))| Operand::Variable {
                    place,
                    order: 0,
                    real: true,
                }));
                continue;
            }
            self.drafting(|this| {
                let mut terms: Vec<(bool, Value)> = junction
                    .iter()
                    .map(|&(_, (place, own, _))| (own, this.draft.variable(place, Scalar::Real)))
                    .collect();
                if terms[0].0 {
                    terms[0] = (false, this.draft.unary(Unary::Negate, &terms[0].1, Scalar::Real));
                }
                if let Some(sum) = this.join(terms, [Binary::Add, Binary::Subtract]) {
                    this.add_equation(template, [&sum, &Value::constant(0.0, Scalar::Real)], span, Origin::Junction);
                    shapes.extend(this.statements(template).equations.last().map(|term| (key, term.shape)));
                }
            });
        }
    }

    /// Of the fields that nothing lists, makes those with a default inputs, and the flows zero.
    pub(super) fn close_object(&mut self, ty: &Type, place: Place, span: Span) {
        let (&Type::Object { layout, size }, count) = ty.element() else { return };
        let class = &self.out.templates[layout as usize];
        let (defaults, flows, template) = (class.defaults.clone(), class.flows.clone(), place.frame);
        for base in (0..count).map(|index| place.plus(index * size)) {
            for (position, field) in defaults.iter().chain(&flows).map(|&offset| base.plus(offset)).enumerate() {
                if self.bodies[template as usize].lists(field.offset) {
                    continue;
                }
                self.bodies[template as usize].list(field.offset, 1);
                if position < defaults.len() {
                    self.statements(template).sorts.push((field, Mark::Unlinked, span));
                } else {
                    self.drafting(|this| {
                        let flow = this.draft.variable(field, Scalar::Real);
                        this.add_equation(
                            template,
                            [&flow, &Value::constant(0.0, Scalar::Real)],
                            span,
                            Origin::OpenPort,
                        );
                    });
                }
            }
        }
    }
}
