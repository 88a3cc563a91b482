//! `modelDescription.xml`, in either version.

use std::collections::BTreeMap;
use std::io;

use cdl_check::Unit;
use cdl_check::model::{Model, Scalar};
use cdl_engine::Run;
use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesStart, Event};

use super::Version;
use super::variables::Variable;
use crate::Source;

pub(super) struct Description<'d> {
    pub version: Version,
    pub model: &'d Model,
    pub doc: Option<&'d str>,
    pub token: &'d str,
    pub run: Option<&'d Run>,
    pub variables: &'d [Variable],
    /// For each variable, the numbers of the inputs that it depends on.
    pub dependencies: Vec<Vec<usize>>,
}

struct Element {
    start: BytesStart<'static>,
    children: Vec<Element>,
}

impl Description<'_> {
    pub fn xml(&self) -> io::Result<Vec<u8>> {
        let mut writer = Writer::new_with_indent(Vec::new(), ' ', 2);
        writer.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
        self.root().write(&mut writer)?;
        Ok(writer.into_inner())
    }

    /// The name of the system, as one that C allows.
    pub fn identifier(&self) -> String {
        self.model.name.chars().map(|own| if own.is_ascii_alphanumeric() { own } else { '_' }).collect()
    }

    fn root(&self) -> Element {
        let is_structured = self.variables.iter().all(|own| is_structured(&own.name));
        let simulation = Element::new("CoSimulation")
            .with("modelIdentifier", self.identifier())
            .with("canHandleVariableCommunicationStepSize", true)
            .with(self.either("canGetAndSetFMUstate", "canGetAndSetFMUState"), true)
            .with(self.either("canSerializeFMUstate", "canSerializeFMUState"), true)
            .perhaps("canNotUseMemoryManagementFunctions", self.either(Some(true), None));
        let categories = ["logStatusWarning", "logStatusError", "logStatusFatal"]
            .map(|name| Element::new("Category").with("name", name));
        let experiment = self.run.map(|run| {
            let span = Element::new("DefaultExperiment")
                .with("startTime", real(run.from))
                .perhaps("stopTime", run.to.map(real));
            span.with("tolerance", real(run.tolerance)).perhaps("stepSize", run.every.map(real))
        });
        Element::new("fmiModelDescription")
            .with("fmiVersion", self.either("2.0", "3.0"))
            .with("modelName", &self.model.name)
            .with(self.either("guid", "instantiationToken"), self.token)
            .perhaps("description", self.doc)
            .with("generationTool", concat!("cdl ", env!("CARGO_PKG_VERSION")))
            .with("variableNamingConvention", if is_structured { "structured" } else { "flat" })
            .holding([simulation, self.units(), Element::new("LogCategories").holding(categories)])
            .holding(experiment)
            .holding([
                Element::new("ModelVariables").holding((0..self.variables.len()).map(|at| self.variable(at))),
                self.structure(),
            ])
    }

    fn units(&self) -> Element {
        let units: BTreeMap<String, &Unit> =
            self.variables.iter().filter_map(unit).map(|own| (format!("{own:#}"), own)).collect();
        let definition = |(name, unit): (String, &Unit)| {
            let (exponents, factor, offset) = unit.in_base_units();
            let powers = ["m", "kg", "s", "A", "K", "mol", "cd", "rad"]
                .into_iter()
                .zip(exponents)
                .filter(|(_, own)| *own != 0.0);
            let base = powers.fold(Element::new("BaseUnit"), |base, (symbol, exponent)| base.with(symbol, exponent));
            let base = base
                .perhaps("factor", (factor != 1.0).then(|| real(factor)))
                .perhaps("offset", (offset != 0.0).then(|| real(offset)));
            // The standard has only whole exponents.
            Element::new("Unit")
                .with("name", name)
                .holding(exponents.iter().all(|own| own.fract() == 0.0).then_some(base))
        };
        Element::new("UnitDefinitions").holding(units.into_iter().map(definition))
    }

    fn variable(&self, reference: usize) -> Element {
        let own @ &Variable { ty, source, start, attributes: [least, most, nominal], .. } = &self.variables[reference];
        let moving = if ty == Scalar::Real { "continuous" } else { "discrete" };
        let (causality, variability) = match source {
            Source::Time => ("independent", moving),
            Source::Input => ("input", moving),
            Source::Tunable => ("parameter", "tunable"),
            Source::Fixed => ("parameter", "fixed"),
            Source::Follower => ("local", moving),
            Source::Column(_) => ("output", moving),
        };
        let named = |element: Element| {
            let element = element
                .with("name", &own.name)
                .with("valueReference", reference)
                .perhaps("description", own.doc.as_ref());
            element.with("causality", causality).with("variability", variability)
        };
        let spelled = |value: f64| match ty {
            Scalar::Real => real(value),
            Scalar::Int => (value as i32).to_string(),
            Scalar::Bool => (value != 0.0).to_string(),
        };
        let [least, most] = [least, most].map(|bound| bound.filter(|_| ty != Scalar::Bool).map(spelled));
        let typed = Element::new(match ty {
            Scalar::Real => self.either("Real", "Float64"),
            Scalar::Int => self.either("Integer", "Int32"),
            Scalar::Bool => "Boolean",
        });
        let described = |element: Element| {
            let element = element
                .perhaps("unit", unit(own).map(|unit| format!("{unit:#}")))
                .perhaps("min", least)
                .perhaps("max", most);
            element
                .perhaps("nominal", nominal.filter(|_| ty == Scalar::Real).map(real))
                .perhaps("start", start.map(spelled))
        };
        match self.version {
            Version::Two => named(Element::new("ScalarVariable")).holding([described(typed)]),
            Version::Three => described(named(typed)),
        }
    }

    /// At the start an output may depend on anything, which is what an entry with no dependencies says.
    fn structure(&self) -> Element {
        let outputs = || (0..self.variables.len()).filter(|&at| matches!(self.variables[at].source, Source::Column(_)));
        // FMI 2 counts the variables from 1, and FMI 3 goes by their references.
        let (key, first) = self.either(("index", 1), ("valueReference", 0));
        let initial = |at: usize| Element::new(self.either("Unknown", "InitialUnknown")).with(key, at + first);
        let output = |at: usize| {
            let inputs = Vec::from_iter(self.dependencies[at].iter().map(|input| (input + first).to_string()));
            Element::new(self.either("Unknown", "Output")).with(key, at + first).with("dependencies", inputs.join(" "))
        };
        let structure = Element::new("ModelStructure");
        match self.version {
            _ if outputs().next().is_none() => structure,
            Version::Two => structure.holding([
                Element::new("Outputs").holding(outputs().map(output)),
                Element::new("InitialUnknowns").holding(outputs().map(initial)),
            ]),
            Version::Three => structure.holding(outputs().map(output).chain(outputs().map(initial))),
        }
    }

    fn either<T>(&self, two: T, three: T) -> T {
        if self.version == Version::Two { two } else { three }
    }
}

impl Element {
    fn new(name: &'static str) -> Element {
        Element { start: BytesStart::new(name), children: Vec::new() }
    }

    /// XML has no way to write most control characters, and a name may hold no line break.
    fn with(mut self, key: &str, value: impl ToString) -> Element {
        let is_unfit = |own: char| own.is_control() || matches!(own, '\u{fffe}' | '\u{ffff}');
        self.start.push_attribute((key, value.to_string().replace(is_unfit, " ").as_str()));
        self
    }

    fn perhaps(self, key: &str, value: Option<impl ToString>) -> Element {
        value.into_iter().fold(self, |element, value| element.with(key, value))
    }

    fn holding(mut self, children: impl IntoIterator<Item = Element>) -> Element {
        self.children.extend(children);
        self
    }

    fn write(&self, writer: &mut Writer<Vec<u8>>) -> io::Result<()> {
        if self.children.is_empty() {
            return writer.write_event(Event::Empty(self.start.borrow()));
        }
        writer.write_event(Event::Start(self.start.borrow()))?;
        self.children.iter().try_for_each(|child| child.write(writer))?;
        writer.write_event(Event::End(self.start.to_end()))
    }
}

/// Only reals have one.
fn unit(variable: &Variable) -> Option<&Unit> {
    variable.unit.as_ref().filter(|_| variable.ty == Scalar::Real)
}

fn real(value: f64) -> String {
    format!("{value:?}").replace("inf", "INF")
}

/// Whether it is made of ASCII names, dots and indices, as the standard's structured names are.
fn is_structured(name: &str) -> bool {
    name.split('.').all(|part| {
        let (word, indices) =
            part.split_once('[').map_or((part, Some("1")), |(word, rest)| (word, rest.strip_suffix(']')));
        word.starts_with(|first: char| !first.is_ascii_digit())
            && word.chars().all(|own| own.is_ascii_alphanumeric() || own == '_')
            && indices.is_some_and(|list| list.split(',').all(|index| index.parse::<u32>().is_ok()))
    })
}
