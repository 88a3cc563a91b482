//! From text to tokens. Lexing never fails: what the language has no use for becomes a token that no rule accepts.

mod kind;
mod stream;

use chumsky::{extra::SimpleState, prelude::*};
pub(crate) use kind::{Kind, Kinds, Symbol};
pub(crate) use stream::Stream;

/// The most characters in the bare path of a library.
const LONGEST_PATH: usize = 1024;

/// A token or a comment, with its range of bytes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lexeme {
    pub kind: Kind,
    pub start: u32,
    pub end: u32,
}

/// The tokens and comments of a text that is within the size limit.
pub(crate) fn lex(text: &str) -> Vec<Lexeme> {
    let lexeme = choice((common(), path(), word(), number(), comment(), string(), symbol())).map_with(|kind, extra| {
        let SimpleSpan { start, end, .. } = extra.span();
        if !kind.is_comment() {
            **extra.state() = Previous { kind, end };
        }
        Lexeme { kind, start: start as u32, end: end as u32 }
    });
    let spaces = any().filter(|&c| is_space(c)).repeated();
    let lexemes = spaces.ignore_then(lexeme.then_ignore(spaces).repeated().collect());
    let mut previous = SimpleState(Previous { kind: Kind::EndOfText, end: 0 });
    lexemes.parse_with_state(text, &mut previous).into_output().unwrap_or_default()
}

/// Unicode's white space, and the spaces of no width that come with pasted text.
pub fn is_space(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{200B}' | '\u{2060}' | '\u{FEFF}')
}

pub(crate) fn is_line_end(c: char) -> bool {
    matches!(c, '\n' | '\r')
}

/// The value of a string token. A backslash before anything but `"` or `\` stands for itself.
pub(crate) fn unquote(token: &str) -> String {
    let mut chars = token[1..token.len() - 1].chars().peekable();
    let mut value = String::new();
    while let Some(c) = chars.next() {
        value.push(chars.next_if(|next| c == '\\' && matches!(next, '"' | '\\')).unwrap_or(c));
    }
    value
}

/// The last token that was not a comment.
struct Previous {
    kind: Kind,
    end: usize,
}

type Extra = extra::Full<EmptyErr, SimpleState<Previous>, ()>;

/// The plainest words, numbers and symbols. They are most of any text, and need not wait for other rules to fail.
fn common<'a>() -> impl Parser<'a, &'a str, Kind, Extra> {
    custom::<_, &'a str, _, Extra>(|input| {
        let rest = &input.full_slice()[*input.cursor().inner()..];
        let run = |fits: fn(&u8) -> bool| rest.bytes().take_while(fits).count();
        // Anything else might be part of the token.
        let ends_at = |length: &usize| rest.as_bytes().get(*length).is_some_and(|next| b" ()[],;*/+\n".contains(next));
        let (length, kind): (_, fn(&str) -> Kind) = match rest.as_bytes().first() {
            Some(b'(' | b')' | b'[' | b']' | b',' | b';') => (Some(1), Kind::of_symbol),
            _ if input.state().kind == Kind::Library => return Err(EmptyErr::default()),
            Some(b'+' | b'-') => (Some(1), Kind::of_symbol),
            Some(b'0'..=b'9') => (Some(run(u8::is_ascii_digit)).filter(ends_at), |_| Kind::Number),
            Some(b'a'..=b'z' | b'A'..=b'Z') => {
                (Some(run(|&byte| byte.is_ascii_alphanumeric() || byte == b'_')).filter(ends_at), Kind::of_word)
            }
            _ => return Err(EmptyErr::default()),
        };
        let length = length.ok_or_else(EmptyErr::default)?;
        (0..length).for_each(|_| input.skip());
        Ok(kind(&rest[..length]))
    })
}

fn word<'a>() -> impl Parser<'a, &'a str, Kind, Extra> {
    let first = any().filter(|&c| c == '_' || unicode_ident::is_xid_start(c));
    // Unicode lets a name hold a middle dot, but in a pasted formula that is a product.
    let later = any().filter(|&c| c == '\'' || (unicode_ident::is_xid_continue(c) && c != '·'));
    let hyphenated = choice((just("current-time"), just("predict-init"), just("predict-next"))).then(later.not());
    hyphenated.to_slice().or(first.then(later.repeated()).to_slice()).map(Kind::of_word)
}

fn number<'a>() -> impl Parser<'a, &'a str, Kind, Extra> {
    let digits = any().filter(char::is_ascii_digit).repeated().at_least(1);
    let fraction = just('.').then(just('.').not()).then(digits.or_not());
    let mantissa = digits.then_ignore(fraction.or_not()).or(just('.').ignore_then(digits));
    let exponent = one_of("eE").then(one_of("+-").or_not()).then(digits);
    mantissa.then(exponent.or_not()).to(Kind::Number)
}

fn comment<'a>() -> impl Parser<'a, &'a str, Kind, Extra> {
    let rest_of_line = any().filter(|&c| !is_line_end(c)).repeated();
    let doc = just("///").then(just('/').not()).to(Kind::DocComment);
    let line = choice((doc, just("//").to(Kind::Comment), foreign_comment_mark())).then_ignore(rest_of_line);
    let ending = just("*/").to(Kind::Comment).or(end().to(Kind::UnclosedComment));
    line.or(just("/*").then(any().and_is(just("*/").not()).repeated()).ignore_then(ending))
}

/// `#`, or a `%` that does not follow a value on its line, where it would be meant as a remainder.
fn foreign_comment_mark<'a>() -> impl Parser<'a, &'a str, Kind, Extra> {
    custom::<_, &'a str, _, Extra>(|input| {
        let at = *input.cursor().inner();
        let is_mark = match input.next() {
            Some('#') => true,
            Some('%') => {
                let Previous { kind, end } = **input.state();
                !kind.ends_value() || kind == Kind::Do || input.full_slice()[end..at].contains(is_line_end)
            }
            _ => false,
        };
        if is_mark { Ok(Kind::ForeignComment) } else { Err(EmptyErr::default()) }
    })
}

fn string<'a>() -> impl Parser<'a, &'a str, Kind, Extra> {
    let escape = just('\\').ignore_then(one_of("\"\\"));
    let ending = just('"').to(Kind::Quoted).or(empty().to(Kind::UnclosedString));
    let straight = just('"').then(escape.or(none_of("\"\r\n")).repeated()).ignore_then(ending);
    let curly = one_of("“”„").then(none_of("“”\"\r\n").repeated()).then(one_of("“”\"").or_not());
    let single = one_of("'‘").then(none_of("'‘’;\r\n").repeated()).then(one_of("'’"));
    choice((straight, curly.to(Kind::Invalid), single.to(Kind::Invalid)))
}

fn path<'a>() -> impl Parser<'a, &'a str, Kind, Extra> {
    let after_library = custom::<_, &'a str, _, Extra>(|input| match input.state().kind {
        Kind::Library => Ok(()),
        _ => Err(EmptyErr::default()),
    });
    let character = any().filter(|&c| !is_space(c) && !matches!(c, ';' | '"')).and_is(just("//").or(just("/*")).not());
    after_library
        .then(character.repeated().at_most(LONGEST_PATH))
        .to_slice()
        .filter(|path: &&str| path.ends_with(".cdl"))
        .to(Kind::Path)
}

fn symbol<'a>() -> impl Parser<'a, &'a str, Kind, Extra> {
    // The operators of other languages are kept whole, for the message about them.
    let pair = any().then(any()).to_slice().filter(|pair: &&str| {
        Kind::of_symbol(pair) != Kind::Invalid || matches!(*pair, ":=" | "<>" | "~=" | "/=" | "=<")
    });
    pair.or(any().to_slice()).map(Kind::of_symbol)
}
