//! The grammar of Base Modelica (MCP-0031), and of the looser form of it that OpenModelica writes.

use cdl_syntax::ast::BinaryOp;
use cdl_syntax::{FileId, Span};
use chumsky::prelude::*;

use super::tree::{Class, Declaration, Element, Modifier, Section};
use crate::reading::{
    Access, Argument, Dialect, Expr, Form, Kind, Lexicon, Operator, Rule, Statement, StatementForm, Tokens, chain, run,
};
use crate::{Outcome, unsupported};

const LEXICON: Lexicon = Lexicon {
    dialect: Dialect::Modelica,
    words: "algorithm and annotation block break class constant discrete each else elseif elsewhen end enumeration \
        equation extends external false final flow for function if impure in initial input loop model not operator or \
        output package parameter partial protected public record return then true type when while \
        .+ .- .* ./ .^ := <= >= <> == ( ) [ ] { } , ; : . = < > + - * / ^",
};

const OPERATORS: [(&str, Operator); 19] = [
    ("*", Operator::Product),
    ("+", Operator::Plain(BinaryOp::Add)),
    ("-", Operator::Plain(BinaryOp::Subtract)),
    ("/", Operator::Plain(BinaryOp::Divide)),
    ("^", Operator::Plain(BinaryOp::Power)),
    (".+", Operator::Plain(BinaryOp::Add)),
    (".-", Operator::Plain(BinaryOp::Subtract)),
    (".*", Operator::Plain(BinaryOp::Multiply)),
    ("./", Operator::Plain(BinaryOp::Divide)),
    (".^", Operator::Plain(BinaryOp::Power)),
    ("==", Operator::Plain(BinaryOp::Equal)),
    ("<>", Operator::Plain(BinaryOp::NotEqual)),
    ("<", Operator::Plain(BinaryOp::Less)),
    ("<=", Operator::Plain(BinaryOp::LessEqual)),
    (">", Operator::Plain(BinaryOp::Greater)),
    (">=", Operator::Plain(BinaryOp::GreaterEqual)),
    ("and", Operator::Plain(BinaryOp::And)),
    ("or", Operator::Plain(BinaryOp::Or)),
    (":", Operator::Range),
];

pub struct File {
    pub elements: Vec<Element>,
    /// The numbers of the `experiment` annotation, by name.
    pub experiment: Vec<(String, f64)>,
}

pub fn parse(text: &str, file: FileId) -> Outcome<File> {
    let mut tokens = Tokens::new(text, file, &LEXICON)?;
    let experiment = take_annotations(&mut tokens);
    refuse_other_languages(&tokens)?;
    check_nesting(&tokens)?;
    let elements = run(&tokens, element(&tokens).repeated().collect().boxed())?;
    Ok(File { elements, experiment })
}

/// A quoted name that holds an expression, such as `a.b['i'].c`.
pub fn parse_reference(name: &str) -> Outcome<Expr> {
    let tokens = Tokens::new(name, FileId(0), &LEXICON)?;
    check_nesting(&tokens)?;
    run(&tokens, expression(&tokens))
}

/// Takes the annotations out. Only the experiment bears on a simulation.
fn take_annotations(tokens: &mut Tokens) -> Vec<(String, f64)> {
    let [annotation, open, close, equals] = ["annotation", "(", ")", "="].map(|word| tokens.kind(word));
    let (mut marks, mut experiment, mut depth, mut in_experiment) = (Vec::new(), Vec::new(), 0, false);
    let kinds = tokens.kinds();
    for (at, &kind) in kinds.iter().enumerate() {
        let is_opening = kind == open && (depth > 0 || at > 0 && kinds[at - 1] == annotation);
        marks.push(depth == 0 && kind != annotation && !is_opening);
        depth = depth + usize::from(is_opening) - usize::from(kind == close && depth > 0);
        in_experiment = depth > 1 && in_experiment || depth == 2 && is_opening && tokens.text(at - 1) == "experiment";
        if in_experiment && kind == equals {
            let is_negative = tokens.text(at + 1) == "-";
            let value = tokens.value(at + 1 + usize::from(is_negative)) * if is_negative { -1.0 } else { 1.0 };
            experiment.extend(value.is_finite().then(|| (tokens.text(at - 1).into(), value)));
        }
    }
    tokens.retain(&marks);
    experiment
}

/// Finds what only a source file has, and the clocks of clocked partitions.
fn refuse_other_languages(tokens: &Tokens) -> Outcome {
    for at in (0..tokens.kinds().len()).filter(|&at| tokens.kinds()[at] == Kind::NAME) {
        let span = || tokens.span((at..at + 1).into());
        match tokens.text(at) {
            "within" | "import" | "connect" | "connector" | "redeclare" => return Err(super::source_file(span())),
            "Clock" if tokens.kinds().get(at + 1) == Some(&Kind::NAME) => {
                let name = tokens.unquoted(at + 1);
                return unsupported(span(), format!("`{name}` is a `Clock`, and clocked partitions are not supported"));
            }
            word @ ("Clock" | "partition") => {
                return unsupported(span(), format!("`{word}` belongs to clocked partitions, which are not supported"));
            }
            _ => {}
        }
    }
    Ok(())
}

fn check_nesting(tokens: &Tokens) -> Outcome {
    tokens.check_nesting(|at| {
        let before = at.checked_sub(1).map_or(";", |at| tokens.text(at));
        match tokens.text(at) {
            "if" | "for" | "while" | "when" if before == "end" => -1,
            "loop" | "when" => 1,
            "if" => isize::from(matches!(before, ";" | "equation" | "algorithm" | "loop")),
            "package" | "model" | "block" | "class" | "record" => 1,
            "function" => isize::from(!matches!(before, "(" | "," | "=")),
            "end" => -isize::from(tokens.kinds().get(at + 1) == Some(&Kind::NAME)),
            _ => 0,
        }
    })
}

fn dotted<'t>(t: &'t Tokens) -> Rule<'t, Vec<String>> {
    t.string(Kind::NAME).separated_by(t.word(".")).at_least(1).collect().boxed()
}

fn description<'t>(t: &'t Tokens) -> Rule<'t, String> {
    t.string(Kind::TEXT).separated_by(t.word("+")).collect().map(|parts: Vec<String>| parts.concat()).boxed()
}

fn counters<'t>(t: &'t Tokens, expression: &Rule<'t, Expr>) -> Rule<'t, Vec<(String, Expr)>> {
    let counter = t.string(Kind::NAME).then_ignore(t.word("in")).then(expression.clone());
    t.word("for").ignore_then(counter.separated_by(t.word(",")).at_least(1).at_most(8).collect()).boxed()
}

fn placed<'t>(t: &'t Tokens, form: Rule<'t, Form>) -> Rule<'t, Expr> {
    form.map_with(|form, extra| Expr { form, span: t.span(extra.span()) }).boxed()
}

fn subscripts<'t>(t: &'t Tokens, expression: &Rule<'t, Expr>) -> Rule<'t, Vec<Expr>> {
    t.list(["[", "]"], placed(t, t.word(":").to(Form::All).boxed()).or(expression.clone()).boxed())
}

/// `KEYWORD c then x`, and then the same after each of the other keyword.
fn branches<'t, T: 't>(
    t: &'t Tokens,
    [first, other]: [&str; 2],
    condition: &Rule<'t, Expr>,
    body: &Rule<'t, T>,
) -> Rule<'t, Vec<(Expr, T)>> {
    let branch = condition.clone().then_ignore(t.word("then")).then(body.clone());
    t.word(first).ignore_then(branch.separated_by(t.word(other)).at_least(1).collect()).boxed()
}

fn expression<'t>(t: &'t Tokens) -> Rule<'t, Expr> {
    recursive(|expression| {
        let expression = expression.boxed();
        let choice = branches(t, ["if", "elseif"], &expression, &expression)
            .then_ignore(t.word("else"))
            .then(expression.clone())
            .map(|(branches, rest)| Form::If(branches, Box::new(rest)));
        chain(t, operand(t, &expression), &["not"], &OPERATORS).or(placed(t, choice.boxed())).boxed()
    })
    .boxed()
}

fn operand<'t>(t: &'t Tokens, expression: &Rule<'t, Expr>) -> Rule<'t, Expr> {
    let item = expression.clone().then(counters(t, expression).or_not()).map(|(item, counters)| match counters {
        Some(counters) => Expr { span: item.span, form: Form::Over(Box::new(item), counters) },
        None => item,
    });
    let item = item.boxed();
    let arguments = recursive(|arguments| {
        let function = t.word("function").ignore_then(dotted(t)).then_ignore(arguments);
        let value = item.clone().or(placed(t, function.map(|name| Form::Function(name.join("."))).boxed()));
        let argument = t.string(Kind::NAME).then_ignore(t.word("=")).or_not().then(value);
        t.list(["(", ")"], argument.map(|(name, value)| Argument { name, value }).boxed())
    });
    let named = dotted(t).then(arguments.or_not()).map_with(|(mut parts, arguments), extra| match arguments {
        Some(arguments) => Form::Call(parts.join("."), arguments),
        None if parts.len() == 1 => Form::Name(parts.remove(0)),
        None => {
            let root = Expr { form: Form::Name(parts.remove(0)), span: t.span(extra.span()) };
            Form::Path(Box::new(root), parts.into_iter().map(Access::Field).collect())
        }
    });
    let bracketed = t.list(["(", ")"], expression.clone().or_not().boxed()).map(|mut items| match items.pop() {
        Some(Some(only)) if items.is_empty() => only.form,
        last => Form::Tuple(items.into_iter().chain(last).collect()),
    });
    let array = t.list(["{", "}"], item).map(|mut items| match &items[..] {
        [Expr { form: Form::Over(..), .. }] => items.remove(0).form,
        _ => Form::Array(items),
    });
    let row = expression.clone().separated_by(t.word(",")).at_least(1).collect();
    let matrix = row.separated_by(t.word(";")).collect().delimited_by(t.word("["), t.word("]")).map(Form::Matrix);
    let atom = choice(vec![
        named.boxed(),
        t.number().map(Form::Number).boxed(),
        t.string(Kind::TEXT).map(Form::Text).boxed(),
        bracketed.boxed(),
        t.one_of(&["true", "false", "end"])
            .map(|own| if own == "end" { Form::End } else { Form::Bool(own == "true") })
            .boxed(),
        array.boxed(),
        matrix.boxed(),
        t.word("initial").then(t.word("(")).then(t.word(")")).to(Form::Call("initial".into(), Vec::new())).boxed(),
        t.string(Kind::HOLE).map(Form::Hole).boxed(),
    ]);
    let field = t.word(".").ignore_then(t.string(Kind::NAME)).map(Access::Field);
    let accesses = field.or(subscripts(t, expression).map(Access::Subscripts)).repeated().collect();
    let path = placed(t, atom.boxed()).then(accesses).map_with(|(base, accesses): (Expr, Vec<Access>), extra| {
        if accesses.is_empty() {
            base
        } else {
            Expr { form: Form::Path(Box::new(base), accesses), span: t.span(extra.span()) }
        }
    });
    path.boxed()
}

/// Equations and statements, which are told apart only when they are translated.
fn statements<'t>(t: &'t Tokens, expression: &Rule<'t, Expr>) -> Rule<'t, Vec<Statement>> {
    recursive(|body| {
        let body: Rule<Vec<Statement>> = body.boxed();
        let end = |word: &str| t.word("end").then_ignore(t.word(word)).boxed();
        let plain = expression.clone().then(t.one_of(&["=", ":="]).then(expression.clone()).or_not());
        let plain = plain.map(|(left, right)| match right {
            Some(("=", right)) => StatementForm::Equation(left, right),
            Some((_, right)) => StatementForm::Assignment(left, right),
            None => StatementForm::Call(left),
        });
        let rest = t.word("else").ignore_then(body.clone()).or_not().then_ignore(end("if"));
        let choice_of = branches(t, ["if", "elseif"], expression, &body).then(rest);
        let repeated = |word: &str| t.word("loop").ignore_then(body.clone()).then_ignore(end(word)).boxed();
        let counted = counters(t, expression).then(repeated("for")).map(|(counters, body)| {
            let mut nest = counters.into_iter().rev().fold(body, |body, (name, range)| {
                vec![Statement {
                    span: range.span,
                    form: StatementForm::For(name, range, body),
                    description: String::new(),
                }]
            });
            nest.remove(0).form
        });
        let conditional = t.word("while").ignore_then(expression.clone()).then(repeated("while"));
        let is_plain = t.one_of(&["if", "end", "initial"]).not();
        let form = choice(vec![
            is_plain.ignore_then(plain).boxed(),
            choice_of.map(|(branches, rest)| StatementForm::If(branches, rest.unwrap_or_default())).boxed(),
            branches(t, ["when", "elsewhen"], expression, &body)
                .then_ignore(end("when"))
                .map(StatementForm::When)
                .boxed(),
            counted.boxed(),
            conditional.map(|(condition, body)| StatementForm::While(condition, body)).boxed(),
            t.word("break").to(StatementForm::Break).boxed(),
            t.word("return").to(StatementForm::Return).boxed(),
        ]);
        let statement = form.map_with(|form, extra| (form, t.span(extra.span()))).then(description(t));
        let statement = statement.map(|((form, span), description)| Statement { form, description, span }).boxed();
        // A `;` stands alone where an annotation has been taken out.
        let lines = statement.or_not().then_ignore(t.word(";")).repeated().collect();
        lines.map(|lines: Vec<Option<Statement>>| lines.into_iter().flatten().collect()).boxed()
    })
    .boxed()
}

fn modifiers<'t>(t: &'t Tokens, expression: &Rule<'t, Expr>) -> Rule<'t, (Vec<Modifier>, Option<Expr>)> {
    recursive(|modification| {
        let name = t.one_of(&["each", "final"]).repeated().ignore_then(dotted(t));
        let modifier = name.then(modification).map(|(mut names, (modifiers, value))| {
            let innermost = Modifier { name: names.pop().unwrap_or_default(), modifiers, value };
            let outer = names.into_iter().rev().take(crate::limits::NESTING);
            outer.fold(innermost, |inner, name| Modifier { name, modifiers: vec![inner], value: None })
        });
        let value = t.one_of(&["=", ":="]).ignore_then(expression.clone()).or_not();
        t.list(["(", ")"], modifier.boxed()).or_not().map(Option::unwrap_or_default).then(value).boxed()
    })
    .boxed()
}

fn element<'t>(t: &'t Tokens) -> Rule<'t, Element> {
    let expression = expression(t);
    let (statements, modification) = (statements(t, &expression), modifiers(t, &expression));
    let name: Rule<(String, Span)> = dotted(t).map_with(|parts, extra| (parts.join("."), t.span(extra.span()))).boxed();
    let sized = name.clone().then(subscripts(t, &expression).or_not().map(Option::unwrap_or_default)).boxed();
    let prefixes = t.one_of(&["parameter", "constant", "discrete", "input", "output", "final", "flow"]);
    let typed = prefixes.repeated().collect().then(sized.clone()).map(|(prefixes, ((type_name, span), sizes))| {
        Declaration { prefixes, type_name, sizes, span, ..Declaration::default() }
    });
    let modified = |head: Rule<'t, Declaration>| {
        let tail = modification.clone().then(description(t)).then_ignore(t.word(";"));
        head.then(tail).map(|(own, ((modifiers, binding), description))| Declaration {
            modifiers,
            binding,
            description,
            ..own
        })
    };
    let typed = typed.boxed();
    let head = typed.clone().then(sized).map(|(own, ((name, span), sizes))| Declaration {
        name,
        span,
        sizes: sizes.into_iter().chain(own.sizes).collect(),
        ..own
    });
    let declaration = modified(head.boxed()).map(Element::Declaration).boxed();
    let choices =
        t.word("enumeration").ignore_then(t.list(["(", ")"], t.string(Kind::NAME).then_ignore(description(t)).boxed()));
    let choices = choices.then_ignore(description(t)).then_ignore(t.word(";")).map(Element::Choices);
    let short = t.word("=").ignore_then(choices.or(modified(typed).map(Element::Alias)));
    let short = short.map(|only| (String::new(), vec![only])).boxed();
    let section = t.word("initial").or_not().then(t.one_of(&["equation", "algorithm"])).then(statements);
    let section = section.map(|((initial, word), statements)| {
        Element::Section(Section { is_initial: initial.is_some(), is_algorithm: word == "algorithm", statements })
    });
    let call = expression.clone().separated_by(t.word("=")).collect().map(|mut sides: Vec<Expr>| sides.pop());
    let external = t.word("external").then(description(t)).ignore_then(call).map(Element::External);
    let guess = expression.clone().then_ignore(t.word("=")).then(expression.clone()).then(description(t));
    let guess = t.word("parameter").then(t.word("equation")).ignore_then(guess).map(|((left, right), description)| {
        Element::Guess(Statement {
            span: left.span.to(right.span),
            form: StatementForm::Equation(left, right),
            description,
        })
    });
    let extends = t.word("extends").ignore_then(name.clone()).then_ignore(modification.clone());
    let others = choice(vec![
        section.boxed(),
        external.boxed(),
        guess.boxed(),
        extends.map(|(_, span)| Element::Extends(span)).boxed(),
        t.one_of(&[";", "protected", "public"]).to(Element::Nothing).boxed(),
    ]);
    recursive(|element| {
        let end = t.word("end").then(name.clone()).then(t.word(";"));
        let long = description(t).then(element.repeated().collect()).then_ignore(end).boxed();
        let is_pure = t.string(Kind::NAME).filter(|word| word == "pure").to("pure");
        let kind = t.one_of(&["partial", "impure", "operator"]).or(is_pure).repeated();
        let kind = kind.ignore_then(t.one_of(&["function", "record", "type", "class", "model", "block", "package"]));
        let class = kind.then(name).then(short.or(long)).map(|((kind, (name, span)), (description, elements))| {
            Element::Class(Class { name, kind, description, elements, span })
        });
        choice(vec![declaration, class.boxed(), others.boxed()]).boxed()
    })
    .boxed()
}
