//! The grammar of the Neutral Model Format, read leniently: sections come in any order, and most `;`s may be left out.

use cdl_syntax::ast::BinaryOp;
use cdl_syntax::{FileId, Span};
use chumsky::prelude::*;

use crate::Outcome;
use crate::reading::{
    Access, Argument, Dialect, Expr, Form, Kind, Lexicon, Operator, Rule, Statement, StatementForm, Tokens, chain, run,
};

const LEXICON: Lexicon = Lexicon {
    dialect: Dialect::Nmf,
    words: "quantity_types link_types constants continuous_model abstract equations links variables model_parameters \
        parameters parameter_processing end_model function good_inverses bad_inverses for end_for if then else_if elseif \
        else end_if endif call sum end_sum and or not pos_in pos_out \
        .and. .or. .not. .eq. .ne. .lt. .le. .gt. .ge. ** := <= >= == != /= <> ( ) [ ] { } , ; = < > + - * / ^ ' . :",
};

const OPERATORS: [(&str, BinaryOp); 24] = [
    ("+", BinaryOp::Add),
    ("-", BinaryOp::Subtract),
    ("*", BinaryOp::Multiply),
    ("/", BinaryOp::Divide),
    ("**", BinaryOp::Power),
    ("^", BinaryOp::Power),
    ("<", BinaryOp::Less),
    (".lt.", BinaryOp::Less),
    ("<=", BinaryOp::LessEqual),
    (".le.", BinaryOp::LessEqual),
    (">", BinaryOp::Greater),
    (".gt.", BinaryOp::Greater),
    (">=", BinaryOp::GreaterEqual),
    (".ge.", BinaryOp::GreaterEqual),
    ("==", BinaryOp::Equal),
    (".eq.", BinaryOp::Equal),
    ("!=", BinaryOp::NotEqual),
    ("/=", BinaryOp::NotEqual),
    ("<>", BinaryOp::NotEqual),
    (".ne.", BinaryOp::NotEqual),
    ("and", BinaryOp::And),
    (".and.", BinaryOp::And),
    ("or", BinaryOp::Or),
    (".or.", BinaryOp::Or),
];

#[derive(Clone)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Clone)]
pub enum Item {
    /// Its name, its unit, and whether it is a flow.
    Quantity(Name, String, bool),
    LinkType(Name, Vec<Name>),
    Constant(Name, Expr, String),
    Model(Name, Vec<Section>),
    /// One in Fortran or C.
    Function(Name),
}

#[derive(Clone)]
pub enum Section {
    Abstract(String),
    Equations(Vec<Statement>),
    Links(Vec<Link>),
    /// Rows, under the keyword of their section.
    Rows(&'static str, Vec<Row>),
    Processing(Vec<Statement>),
    Function(Name),
}

#[derive(Clone)]
pub struct Link {
    /// Each counter with its first and last value.
    pub counters: Vec<(String, Expr, Expr)>,
    pub ty: Name,
    pub name: Expr,
    /// Each with whether it counts outwards.
    pub variables: Vec<(bool, Expr)>,
    pub span: Span,
}

#[derive(Clone)]
pub struct Row {
    pub ty: Name,
    pub name: Name,
    pub sizes: Vec<Expr>,
    pub role: Name,
    /// The default, the least and the greatest value, as far as they are given.
    pub values: Vec<Expr>,
    pub description: String,
}

pub fn parse(text: &str) -> Outcome<Vec<Item>> {
    let tokens = Tokens::new(text, FileId(0), &LEXICON)?;
    let kinds = |words: &[&str]| Vec::from_iter(words.iter().map(|word| tokens.kind(word)));
    let (opening, closing) = (kinds(&["if", "for", "sum"]), kinds(&["end_if", "endif", "end_for", "end_sum"]));
    // Among the links, a `FOR` has no end.
    let (links, variables) = (tokens.kind("links"), tokens.kind("variables"));
    let in_links = std::cell::Cell::new(false);
    tokens.check_nesting(|at| {
        let kind = tokens.kinds()[at];
        in_links.set(
            kind == links
                || in_links.get()
                    && kind != variables
                    && kind != tokens.kind("equations")
                    && kind != tokens.kind("end_model"),
        );
        isize::from(opening.contains(&kind) && !(in_links.get() && kind == opening[1]))
            - isize::from(closing.contains(&kind))
    })?;
    run(&tokens, items(&tokens))
}

fn name<'t>(t: &'t Tokens) -> Rule<'t, Name> {
    t.string(Kind::NAME).map_with(|text, extra| Name { text, span: t.span(extra.span()) }).boxed()
}

fn placed<'t>(t: &'t Tokens, form: Rule<'t, Form>) -> Rule<'t, Expr> {
    form.map_with(|form, extra| Expr { form, span: t.span(extra.span()) }).boxed()
}

/// `i = first, last`
fn counter<'t>(t: &'t Tokens, expression: &Rule<'t, Expr>) -> Rule<'t, (String, Expr, Expr)> {
    let bounds = expression.clone().then_ignore(t.word(",")).then(expression.clone());
    t.string(Kind::NAME).then_ignore(t.word("=")).then(bounds).map(|(name, (first, last))| (name, first, last)).boxed()
}

fn range(first: Expr, last: Expr) -> Expr {
    Expr { span: first.span.to(last.span), form: Form::Chain(Box::new(first), vec![(Operator::Range, last)]) }
}

/// Each condition with its branch, and the branch for when none holds.
type Choices<T> = (Vec<(Expr, T)>, Option<T>);

/// `IF c THEN x`, any `ELSE_IF`s, perhaps `ELSE x`, and `END_IF`.
fn choices<'t, T: 't>(t: &'t Tokens, condition: &Rule<'t, Expr>, body: &Rule<'t, T>) -> Rule<'t, Choices<T>> {
    let branch = condition.clone().then_ignore(t.word("then")).then(body.clone());
    let branches =
        t.word("if").ignore_then(branch.separated_by(t.one_of(&["else_if", "elseif"])).at_least(1).collect()).boxed();
    branches.then(t.word("else").ignore_then(body.clone()).or_not()).then_ignore(t.one_of(&["end_if", "endif"])).boxed()
}

/// A name with its subscripts.
fn reference<'t>(t: &'t Tokens, expression: &Rule<'t, Expr>) -> Rule<'t, Expr> {
    let parts =
        placed(t, t.string(Kind::NAME).map(Form::Name).boxed()).then(t.list(["[", "]"], expression.clone()).or_not());
    let form = parts.map(|(base, subscripts)| match subscripts {
        Some(subscripts) => Form::Path(Box::new(base), vec![Access::Subscripts(subscripts)]),
        None => base.form,
    });
    placed(t, form.boxed())
}

fn expression<'t>(t: &'t Tokens) -> Rule<'t, Expr> {
    recursive(|expression| {
        let expression: Rule<Expr> = expression.boxed();
        let call = |name: &str, values: Vec<Expr>| {
            Form::Call(name.into(), values.into_iter().map(|value| Argument { name: None, value }).collect())
        };
        let arguments = t.list(["(", ")"], expression.clone());
        let called = t.string(Kind::NAME).then(arguments).map(move |(name, values)| call(&name, values));
        // The prime may stand before the subscripts, or after them.
        let primed = t.string(Kind::NAME).then_ignore(t.word("'")).then(t.list(["[", "]"], expression.clone()));
        let primed = primed.map_with(move |(name, subscripts), extra| {
            let span = t.span(extra.span());
            let place = |form| Expr { form, span };
            call("'", vec![place(Form::Path(Box::new(place(Form::Name(name))), vec![Access::Subscripts(subscripts)]))])
        });
        let primes =
            reference(t, &expression).then(t.word("'").repeated().at_most(4).count()).map(move |(own, count)| {
                (0..count).fold(own, |inner, _| Expr { span: inner.span, form: call("'", vec![inner]) }).form
            });
        // Nothing parts the last value of a sum from its term, so that value has no calls: `n (x - y)` is not one.
        let single = t.number().map(Form::Number).or(t.string(Kind::NAME).map(Form::Name));
        let single = placed(t, single.boxed());
        let operators = OPERATORS.map(|(word, operation)| (word, Operator::Plain(operation)));
        let bracketed = expression.clone().delimited_by(t.word("("), t.word(")")).boxed();
        let goes_on = t.one_of(&["end_sum", "[", "*", "/", "**", "'"]).not();
        let last = chain(t, single.clone(), &[], &operators[..4]).then_ignore(goes_on).or(single).or(bracketed.clone());
        let bounds =
            expression.clone().then_ignore(t.word(",")).then(last.boxed()).map(|(first, last)| range(first, last));
        let sum = t.word("sum").ignore_then(t.string(Kind::NAME)).then_ignore(t.word("=")).then(bounds).boxed();
        let sum = sum.then(expression.clone()).then_ignore(t.word("end_sum"));
        let sum = sum.map(|(counter, term)| Form::Over(Box::new(term), vec![counter]));
        let choice_of = choices(t, &expression, &expression).map(|(branches, rest)| match rest {
            Some(rest) => Form::If(branches, Box::new(rest)),
            None => Form::Hole("an `IF` that gives a value needs an `ELSE`".into()),
        });
        let atom = choice(vec![
            called.boxed(),
            primed.boxed(),
            primes.boxed(),
            t.number().map(Form::Number).boxed(),
            t.string(Kind::TEXT).map(Form::Text).boxed(),
            bracketed.map(|own| own.form).boxed(),
            sum.boxed(),
            choice_of.boxed(),
        ]);
        chain(t, placed(t, atom.boxed()), &["not", ".not."], &operators)
    })
    .boxed()
}

fn statements<'t>(t: &'t Tokens, expression: &Rule<'t, Expr>) -> Rule<'t, Vec<Statement>> {
    recursive(|body| {
        let body: Rule<Vec<Statement>> = body.boxed();
        let inverses =
            t.one_of(&["good_inverses", "bad_inverses"]).then(t.list(["(", ")"], expression.clone())).repeated();
        let plain = expression.clone().then(t.one_of(&["=", ":="])).then(expression.clone()).then_ignore(inverses);
        let plain = plain.map(|((left, sign), right)| {
            if sign == "=" { StatementForm::Equation(left, right) } else { StatementForm::Assignment(left, right) }
        });
        let counted =
            t.word("for").ignore_then(counter(t, expression)).then(body.clone()).then_ignore(t.word("end_for"));
        let form = choice(vec![
            choices(t, expression, &body)
                .map(|(branches, rest)| StatementForm::If(branches, rest.unwrap_or_default()))
                .boxed(),
            counted.map(|((name, first, last), body)| StatementForm::For(name, range(first, last), body)).boxed(),
            t.word("call").ignore_then(expression.clone()).map(StatementForm::Call).boxed(),
            plain.boxed(),
        ]);
        let statement =
            form.map_with(|form, extra| Statement { form, description: String::new(), span: t.span(extra.span()) });
        statement.then_ignore(t.word(";").repeated()).repeated().collect().boxed()
    })
    .boxed()
}

fn links<'t>(t: &'t Tokens, expression: &Rule<'t, Expr>) -> Rule<'t, Vec<Link>> {
    let variable =
        t.one_of(&["pos_in", "pos_out"]).or_not().map(|word| word == Some("pos_out")).then(reference(t, expression));
    let counters = t.word("for").ignore_then(counter(t, expression)).repeated().at_most(8).collect();
    let link = counters
        .then(name(t))
        .then(reference(t, expression))
        .then(variable.separated_by(t.word(",")).at_least(1).collect());
    let link = link.map_with(|(((counters, ty), name), variables), extra| Link {
        counters,
        ty,
        name,
        variables,
        span: t.span(extra.span()),
    });
    link.boxed().then_ignore(t.one_of(&[";", "end_for"]).repeated()).repeated().collect().boxed()
}

/// A number or a name, perhaps with a sign. In a row, `0 -1` is two of them.
fn value<'t>(t: &'t Tokens) -> Rule<'t, Expr> {
    let bare = placed(t, t.number().map(Form::Number).or(t.string(Kind::NAME).map(Form::Name)).boxed());
    let signed = t
        .one_of(&["-", "+"])
        .or_not()
        .then(bare)
        .map(|(sign, own)| if sign == Some("-") { Form::Negate(Box::new(own)) } else { own.form });
    placed(t, signed.boxed())
}

fn items<'t>(t: &'t Tokens) -> Rule<'t, Vec<Item>> {
    let (expression, text) = (expression(t), t.string(Kind::TEXT));
    let (statements, ends) = (statements(t, &expression), t.one_of(&[";", ","]).repeated().boxed());
    let sized = name(t).then(t.list(["[", "]"], expression.clone()).or_not()).boxed();
    let row = name(t).then(sized).then(name(t)).then(value(t).repeated().at_most(3).collect()).then(text.clone());
    let row = row.map(|((((ty, (name, sizes)), role), values), description)| Row {
        ty,
        name,
        sizes: sizes.unwrap_or_default(),
        role,
        values,
        description,
    });
    let rows = row.boxed().then_ignore(ends.clone()).repeated().collect();
    // All but the name of a function is passed over.
    let stops = ["function", "end_model", "continuous_model", "quantity_types", "link_types", "constants"]
        .map(|word| t.kind(word));
    let function = t
        .word("function")
        .ignore_then(name(t).repeated().at_least(1).at_most(2).collect())
        .map(|mut names: Vec<Name>| names.remove(names.len() - 1));
    let function = function.then_ignore(any().filter(move |kind| !stops.contains(kind)).repeated()).boxed();
    let section = choice(vec![
        t.word("abstract")
            .ignore_then(text.clone().repeated().collect())
            .map(|parts: Vec<String>| Section::Abstract(parts.join(" ")))
            .boxed(),
        t.word("equations").ignore_then(statements.clone()).map(Section::Equations).boxed(),
        t.word("links").ignore_then(links(t, &expression)).map(Section::Links).boxed(),
        t.one_of(&["variables", "model_parameters", "parameters"])
            .then(rows)
            .map(|(word, rows)| Section::Rows(word, rows))
            .boxed(),
        t.word("parameter_processing").ignore_then(statements).map(Section::Processing).boxed(),
        function.clone().map(Section::Function).boxed(),
    ]);
    let model = t
        .word("continuous_model")
        .ignore_then(name(t))
        .then(section.repeated().collect())
        .then_ignore(t.word("end_model"));
    let is_flow =
        t.string(Kind::NAME).filter(|word| ["cross", "thru", "through"].contains(&word.to_lowercase().as_str()));
    let quantity = name(t).then(text.clone()).then(is_flow.or_not());
    let quantity = quantity.map(|((name, unit), word)| {
        Item::Quantity(name, unit, word.is_some_and(|own| !own.eq_ignore_ascii_case("cross")))
    });
    let link_type = name(t).then(t.list(["(", ")"], name(t))).map(|(name, fields)| Item::LinkType(name, fields));
    let constant = name(t).then_ignore(t.word("=").or_not()).then(value(t)).then(text.repeated().collect());
    let constant =
        constant.map(|((name, value), texts): (_, Vec<String>)| Item::Constant(name, value, texts.join(" ")));
    let table = |word: &str, item: Rule<'t, Item>| {
        t.word(word).ignore_then(item.then_ignore(ends.clone()).repeated().collect()).boxed()
    };
    let group: Rule<Vec<Item>> = choice(vec![
        table("quantity_types", quantity.boxed()),
        table("link_types", link_type.boxed()),
        table("constants", constant.boxed()),
        model.map(|(name, sections)| vec![Item::Model(name, sections)]).boxed(),
        function.map(|name| vec![Item::Function(name)]).boxed(),
    ])
    .boxed();
    group.then_ignore(ends.clone()).repeated().collect().map(|groups: Vec<Vec<Item>>| groups.concat()).boxed()
}
