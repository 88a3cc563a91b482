//! Explains names that mean nothing, and guesses what was meant.

use cdl_syntax::ast::{Name, Part, Qualified};
use cdl_syntax::{Code, Diagnostic, FileId, Span};

use super::faults::Faults;
use super::scope::{Context, LocalNames, ScopeId, Scopes};
use super::{BUILT_IN_FUNCTIONS, Store};
use crate::STANDARD_LIBRARY;
use crate::load::built_in_holders;
use crate::missing_libraries::loading;
use crate::model::Layout;
use crate::resolve::{Category, Space, Symbol};
use crate::wording::{list, nearest};

pub(super) fn definition<'a, T>(
    scopes: &Scopes<'a>,
    name: &Qualified,
    scope: ScopeId,
    what: &str,
    faults: &mut Faults,
) -> Option<T> {
    let word = name.name.text.as_str();
    if scopes.may_be_lost(word, scope) {
        return faults.give_up();
    }
    let (names, text) = (scopes.names(), scopes.text_of(scope));
    let file = names.scopes[text].file;
    if faults.is_named_again(file.0, &name.name, what) {
        return None;
    }
    let library = name.library.as_ref().and_then(|stem| names.library(&stem.text, text));
    let definitions = names.in_sight(Space::Definitions, library.map_or(text, |library| library.scope));
    let fits = |symbol: &Symbol<'a>| what == "kind" || scopes.instance_of(*symbol, scope).noun() == what;
    let fitting = definitions.filter(fits).map(|symbol| symbol.name);
    let built_in = match what {
        "function" => BUILT_IN_FUNCTIONS,
        "type" => &["real", "int", "bool"],
        _ => &[],
    };
    let candidates = fitting.chain(built_in.iter().copied()).take_while(|_| !faults.is_flooded());
    let near = nearest(word, candidates).or(match (what, word) {
        ("function", "ln") => Some("log"),
        ("type", "float") => Some("real"),
        ("type", "integer" | "Integer") => Some("int"),
        ("type", "boolean" | "Boolean") => Some("bool"),
        _ => None,
    });
    let error = Diagnostic::error(Code::UndefinedName, name.name.span, format!("there is no {what} `{word}`"));
    let error = match (what, word) {
        ("function", "not") => {
            error.help("logic is written `!`, `&&` and `||`").fix("Change to `!`", name.name.span, "!")
        }
        _ if faults.is_flooded() => error,
        _ => suggest(offer_library(error, word, file, false), name.name.span, near),
    };
    faults.fail_first(file.0, &name.name, what, error)
}

pub(super) fn library<T>(scopes: &Scopes, stem: &Name, scope: ScopeId, faults: &mut Faults) -> Option<T> {
    if scopes.may_be_lost(&stem.text, scope) {
        return faults.give_up();
    }
    let near = nearest(&stem.text, scopes.names().project.files.iter().map(|file| file.stem()));
    let message = format!("no library `{}.cdl` is loaded", stem.text);
    let error = suggest(Diagnostic::error(Code::UndefinedName, stem.span, message), stem.span, near);
    let file = format!("{}.cdl", stem.text);
    let built_in = STANDARD_LIBRARY.iter().any(|(name, _)| *name == file);
    faults.fail(if built_in { add_library(error, &file, stem.span.file) } else { error })
}

/// `path` is the dotted name that starts with it, if one does.
pub(super) fn variable<T>(store: &mut Store, name: &Name, path: &[Part], context: Context) -> Option<T> {
    let word = name.text.as_str();
    if store.scopes.may_be_lost(word, context.scope) {
        return store.faults.give_up();
    }
    if store.faults.is_named_again(context.scope, name, "variable") {
        return None;
    }
    let noun = if path.len() > 1 { "object" } else { "variable" };
    let error = Diagnostic::error(Code::UndefinedName, name.span, format!("there is no {noun} `{word}`"));
    if store.faults.is_flooded() {
        return store.faults.fail_first(context.scope, name, "variable", error);
    }
    let bodies = &store.bodies;
    let members = |body: u32| &bodies[body].members;
    let in_scope = |scope: ScopeId| Some(members(store.scopes.template(scope)?).get(word)?.name.span);
    let private = context.body.filter(|_| context.sees_only_fields).and_then(|body| members(body).get(word));
    let hidden =
        private.map(|member| member.name.span).or_else(|| store.scopes.enclosing(context.scope).find_map(in_scope));
    if let Some(hidden) = hidden {
        return store.faults.fail(out_of_sight(name, hidden, context));
    }
    let mut known: Vec<&str> = vec!["time", "pi"];
    known.extend(context.visible_body().into_iter().flat_map(|body| members(body).names()));
    known.extend(store.names.in_sight(Space::Constants, store.scopes.text_of(context.scope)).map(|symbol| symbol.name));
    for local in context.each_local() {
        match local {
            LocalNames::Index(index, _) | LocalNames::Element(index, _) => known.push(index),
            LocalNames::Functions(_) => {}
            LocalNames::Variables(variables) => known.extend(variables.iter().map(|own| own.name.text.as_str())),
            LocalNames::Arguments(names, _) => known.extend(names.iter().map(|name| name.text.as_str())),
            LocalNames::Siblings(_, layout) => known.extend(layout.members.iter().map(|field| field.name.as_str())),
        }
    }
    let stem = word.trim_end_matches('\'');
    let is_defined = store.names.candidates(Space::Definitions, word, store.scopes.text_of(context.scope));
    let error = if stem != word && known.contains(&stem) {
        let primes = word.len() - stem.len();
        let derivative = format!("{}{stem}{}", "der(".repeat(primes), ")".repeat(primes));
        let error = error.label("a prime is just part of a name").help(format!("the derivative is `{derivative}`"));
        error.fix(format!("Change to `{derivative}`"), name.span, derivative)
    } else if let ([first, field, ..], Some(_)) = (path, context.visible_body()) {
        let sizes = vec!["SIZE"; first.indices.len()].join(", ");
        let declared = if sizes.is_empty() { word.into() } else { format!("{word}[{sizes}]") };
        let class = is_defined.first().filter(|own| own.category() == Category::Class).map_or("CLASS", |own| own.name);
        let help =
            format!("introduce it: `declare {declared} {class};`, of a class with the field `{}`", field.name.text);
        suggest(error, name.span, nearest(word, known)).help(help)
    } else if let Some(&symbol) = is_defined.first() {
        let noun = store.scopes.instance_of(symbol, context.scope).noun();
        let error = error.label(format!("`{word}` is a {noun}"));
        if noun == "class" { error.help(format!("make an object of it: `declare it {word};`")) } else { error }
    } else if word == "t" {
        suggest(error, name.span, Some("time"))
    } else {
        let error = offer_library(error, word, name.span.file, true);
        match nearest(word, known) {
            None if context.visible_body().is_some() && error.help.is_empty() => {
                error.help(format!("introduce it: `unknown {word};`"))
            }
            near => suggest(error, name.span, near),
        }
    };
    store.faults.fail_first(context.scope, name, "variable", error)
}

/// `owner`, an object or a struct, has no field `name`.
pub(super) fn field(owner: &str, layout: &Layout, name: &Name) -> Diagnostic {
    let error = Diagnostic::error(Code::UndefinedName, name.span, format!("`{owner}` has no field `{}`", name.text));
    if let Some(inner) = layout.member(&name.text) {
        let help = format!("from outside only the interface can be reached; add `{}` to it", name.text);
        return error.related(inner.span, format!("this is private to `{}`", layout.name)).help(help);
    }
    let fields: Vec<&str> = layout.members.iter().filter(|m| m.is_field()).map(|m| m.name.as_str()).collect();
    match nearest(&name.text, fields.iter().copied()) {
        None if fields.is_empty() => error,
        None => error.help(format!("it has {}", list(fields.iter().map(|field| field.to_string())))),
        near => suggest(error, name.span, near),
    }
}

fn offer_library(error: Diagnostic, word: &str, file: FileId, as_constant: bool) -> Diagnostic {
    built_in_holders(word, as_constant).fold(error, |error, name| add_library(error, name, file))
}

fn suggest(error: Diagnostic, span: Span, near: Option<&str>) -> Diagnostic {
    match near {
        Some(near) => error.help(format!("did you mean `{near}`?")).fix(format!("Change to `{near}`"), span, near),
        None => error,
    }
}

fn add_library(mut error: Diagnostic, library: &str, file: FileId) -> Diagnostic {
    let (statement, fix) = loading(library, file);
    error.fixes.push(fix);
    error.help(format!("it is built in: add `{statement}`"))
}

/// The name is that of a variable which this place cannot see.
fn out_of_sight(name: &Name, variable: Span, context: Context) -> Diagnostic {
    let word = &name.text;
    let (code, message, help) = if context.in_function {
        (Code::UndefinedName, format!("a function cannot see the variable `{word}`"), "pass it as an argument")
    } else if context.sees_only_fields {
        (
            Code::UndefinedName,
            format!("a type cannot see the variable `{word}`"),
            "make it one of the fields, or a `const`",
        )
    } else if context.body.is_none() {
        (Code::NotConstant, format!("`{word}` is a variable, and a constant is needed"), "use a `const`")
    } else {
        let message = format!("a nested class cannot see the outer variable `{word}`");
        (Code::UndefinedName, message, "make it a field, or part of a class interface")
    };
    Diagnostic::error(code, name.span, message).related(variable, "introduced here").help(help)
}
