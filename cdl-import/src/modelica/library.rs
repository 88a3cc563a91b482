//! The definitions that stand before the system: choices, functions and tables, each written when it is first needed.

use std::collections::HashMap;

use cdl_syntax::Span;

use super::tree::Class;
use super::value::Value;
use crate::writing::{Head, Line, Names, Term};

pub struct Library {
    pub names: Names,
    pub lines: Vec<Line>,
    /// The name of each type of choices, and those of its values.
    choices: HashMap<String, (String, Vec<String>)>,
    /// By what they were written for, and by their text.
    functions: HashMap<String, Function>,
}

#[derive(Clone)]
pub struct Function {
    pub name: String,
    pub outputs: Outputs,
}

/// The name and the shape of each result.
pub type Outputs = Vec<(String, Value)>;

impl Default for Library {
    fn default() -> Library {
        Library {
            names: Names::of_definitions(),
            lines: Vec::new(),
            choices: HashMap::new(),
            functions: HashMap::new(),
        }
    }
}

impl Library {
    pub fn choice_type(&mut self, class: &Class, choices: &[String]) -> &str {
        if !self.choices.contains_key(&class.name) {
            let (name, mut own) = (self.names.fresh(class.short_name()), Names::default());
            let values: Vec<String> = choices.iter().map(|choice| own.fresh(choice)).collect();
            self.define(&[(0, format!("type {name} = choice ({});", values.join(", ")))], class.span);
            self.choices.insert(class.name.clone(), (name, values));
        }
        &self.choices[&class.name].0
    }

    pub fn choice(&mut self, class: &Class, choices: &[String], position: usize) -> Term {
        self.choice_type(class, choices);
        let (name, values) = &self.choices[&class.name];
        Term::new(Head::Choice(format!("{name}.{}", values[position]).into(), position as u32 + 1), Vec::new(), false)
    }

    pub fn function(&self, key: &str) -> Option<Function> {
        self.functions.get(key).cloned()
    }

    pub fn add_function(&mut self, keys: [String; 2], function: Function, lines: Vec<Line>) {
        self.functions.extend(keys.map(|key| (key, function.clone())));
        self.lines.extend(lines);
    }

    /// The name of a function that is written once for each `key`. `write` gives its lines with their indents.
    pub fn helper(
        &mut self,
        key: String,
        wanted: &str,
        span: Span,
        write: impl FnOnce(&str, &mut Names) -> Vec<(usize, String)>,
    ) -> String {
        if let Some(known) = self.functions.get(&key) {
            return known.name.clone();
        }
        let name = self.names.fresh(wanted);
        let lines = write(&name, &mut self.names);
        self.define(&lines, span);
        self.functions.insert(key, Function { name: name.clone(), outputs: Vec::new() });
        name
    }

    /// An element of a constant array, at indices that may change. Only a function can take those.
    pub fn look_up(&mut self, array: &Term, indices: Vec<Term>, is_bool: bool, span: Span) -> Term {
        let counters = ["i", "j", "k", "l"][..indices.len()].join(", ");
        let name = self.helper(format!("{array}[{counters}]"), "lookup", span, |name, names| {
            let values = names.fresh(&format!("{name}_values"));
            vec![
                (0, format!("const {values} = {array};")),
                (0, format!("function {name}({counters}) is")),
                (1, format!("return {values}[{counters}];")),
                (0, format!("end {name};")),
            ]
        });
        Term::new(Head::Function(name.into()), indices, is_bool)
    }

    /// With a blank line after it.
    fn define(&mut self, lines: &[(usize, String)], span: Span) {
        let lines = lines.iter().cloned().chain([(0, String::new())]);
        self.lines.extend(lines.map(|(indent, text)| Line { indent, text, span }));
    }
}
