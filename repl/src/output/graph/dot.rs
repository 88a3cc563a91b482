//! A plan in Graphviz's language. An equation is a box, and a bold arrow leads to the variable that it is matched to.

use std::fmt::Write;

use cdl_check::model::Model;
use cdl_check::plan::Plan;

use super::{Equation, FAINT, Flow, Kind, Node, RED};
use crate::output::structure::{headline, loop_heading};
use crate::output::xml::escaped;

pub fn dot(model: &Model, plan: &Plan) -> String {
    let flow = Flow::new(model, plan, usize::MAX);
    let mut text = format!("digraph \"{}\" {{\n", quoted(&model.name));
    _ = writeln!(text, "  label=\"{}\";\n  labelloc=t;", quoted(&headline(model, plan)));
    _ = writeln!(text, "  node [fontname=monospace, fontsize=10, style=filled, fillcolor=white];");
    for (position, node) in flow.nodes.iter().enumerate().filter(|(_, node)| node.equation.is_none()) {
        _ = writeln!(text, "  {}", variable(position, node));
    }
    let solved: Vec<_> = flow.solved().collect();
    for group in solved.chunk_by(|a, b| a.2.block == b.2.block) {
        let number = group[0].2.block as usize;
        let lines = group.iter().flat_map(|&(position, node, equation)| matched(position, node, equation));
        if plan.blocks[number].as_loop().is_none() {
            lines.for_each(|line| _ = writeln!(text, "  {line}"));
            continue;
        }
        let heading = cdl_check::wording::one_line(&loop_heading(model, plan, &plan.blocks[number]));
        _ = writeln!(text, "  subgraph cluster_{} {{\n    label=\"{}\";", number + 1, quoted(&heading));
        lines.for_each(|line| _ = writeln!(text, "    {line}"));
        text.push_str("  }\n");
    }
    for (position, _, equation) in solved {
        for &read in &equation.reads {
            // The arrows that the cut breaks: with them gone, there is no cycle.
            let of_same_loop = flow.nodes[read].equation.as_ref().is_some_and(|other| other.block == equation.block);
            let style = match flow.nodes[read].kind {
                Kind::Cut if of_same_loop => format!("color=\"{RED}\", style=dashed"),
                _ => format!("color=\"{FAINT}\""),
            };
            _ = writeln!(text, "  v{read} -> e{position} [{style}];");
        }
    }
    text + "}\n"
}

fn variable(position: usize, node: &Node) -> String {
    let (fill, outline) = node.kind.fill_and_outline();
    let mark = if node.kind == Kind::Cut { ", peripheries=2, xlabel=\"cut\"" } else { "" };
    format!("v{position} [label=\"{}\", fillcolor=\"{fill}\", color=\"{outline}\"{mark}];", quoted(&node.name))
}

fn matched(position: usize, node: &Node, equation: &Equation) -> [String; 3] {
    let [text, place, solved] = [&equation.text, &equation.place, &equation.solved].map(|text| quoted(text));
    [
        format!("e{position} [shape=box, label=\"{text}\\n{place}\", tooltip=\"{solved}\"];"),
        variable(position, node),
        format!("e{position} -> v{position} [penwidth=2.5, weight=4];"),
    ]
}

fn quoted(text: &str) -> String {
    escaped(text).replace('\\', "\\\\")
}
