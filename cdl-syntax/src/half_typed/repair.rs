//! Changes a piece of text, a token at a time, until the grammar accepts it.

use std::ops::Range;

use super::Block;
use crate::FileId;
use crate::ast::File;
use crate::lex::Kind::{self, *};
use crate::lex::Stream;
use crate::offsets::Located;
use crate::parse::{State, Stumble, parse_for_repair};

/// A piece is parsed again for each repair, so it gets no more than this many, and a long one fewer.
const MOST_REPAIRS: usize = 48;
const FEWEST_REPAIRS: usize = 3;
const MOST_BYTES_PARSED: usize = 256 << 10;

/// The name that stands for one that is missing.
const SOME_NAME: &str = "ʔ";

/// Items of a block, on their way to being a whole file.
pub(super) struct Piece {
    file: FileId,
    /// Where it starts in its file.
    start: u32,
    text: String,
    /// The parts of the text that no one typed, in order.
    supplied: Vec<Range<usize>>,
    /// The end of what was last passed over. Whatever is supplied goes after it.
    passed: usize,
}

enum Repair {
    /// Before the token at this position.
    Supply(usize, &'static str),
    PassOver(usize),
}

impl Piece {
    pub fn new(file: FileId, start: u32, typed: &str, block: Block) -> Piece {
        let opening = 0..block.opening().len();
        Piece { file, start, text: [block.opening(), typed].concat(), supplied: vec![opening], passed: 0 }
    }

    /// Its tree, with the offsets of its file. `watch` sees each reading, and may name a token to be passed over.
    pub fn repaired(mut self, mut watch: impl FnMut(&State) -> Option<usize>) -> File {
        let mut repairs_left = (MOST_BYTES_PARSED / self.text.len().max(1)).clamp(FEWEST_REPAIRS, MOST_REPAIRS);
        loop {
            let stream = Stream::new(self.file, &self.text);
            let (mut tree, state) = parse_for_repair(&stream);
            let repair = watch(&state).map(Repair::PassOver).or_else(|| choose(&stream, state.first_stumble?));
            match repair.filter(|_| repairs_left > 0) {
                Some(Repair::Supply(at, word)) => {
                    let (after, before) = (stream.span_before(at).end as usize, stream.span(at).start as usize);
                    let is_passed = self.passed > after && (self.passed <= before || at >= stream.len());
                    self.supply(if is_passed { self.passed } else { after }, word);
                }
                Some(Repair::PassOver(at)) => {
                    let bytes = stream.span(at).start as usize..stream.span(at).end as usize;
                    self.passed = bytes.end;
                    self.text.replace_range(bytes.clone(), &" ".repeat(bytes.len()));
                }
                None => {
                    tree.relocate(&|offset| self.in_file(offset as usize));
                    return tree;
                }
            }
            repairs_left -= 1;
        }
    }

    fn supply(&mut self, at: usize, word: &str) {
        let word = format!(" {word} ");
        self.text.insert_str(at, &word);
        // It may go within the spaces around an earlier one, which then grows.
        let position = self.supplied.partition_point(|other| other.end < at);
        if self.supplied.get(position).is_none_or(|other| other.start > at) {
            self.supplied.insert(position, at..at);
        }
        self.supplied[position].end += word.len();
        for later in &mut self.supplied[position + 1..] {
            *later = later.start + word.len()..later.end + word.len();
        }
    }

    fn in_file(&self, offset: usize) -> u32 {
        let supplied: usize = self.supplied.iter().map(|part| offset.clamp(part.start, part.end) - part.start).sum();
        self.start + (offset - supplied) as u32
    }
}

fn choose(stream: &Stream, Stumble { block, start, failure }: Stumble) -> Option<Repair> {
    const CLOSERS: [Kind; 3] = [CloseParen, CloseBracket, CloseBrace];
    const JOINTS: [Kind; 12] = [In, DotDot, Do, Then, Else, Arrow, Equals, Colon, Class, Interface, Comma, OpenParen];
    let (at, found) = (failure.at, stream.kind(failure.at));
    let expects = |kind: &Kind| failure.expected.contains(*kind);
    let supply = |kind: Kind| match kind {
        Identifier | Number => Repair::Supply(at, SOME_NAME),
        Quoted => Repair::Supply(at, "\"\""),
        _ => Repair::Supply(at, kind.spelling()),
    };
    let pass_over = || (at < stream.len()).then_some(Repair::PassOver(at));
    if block.holds_statements() && is_loose_equation(stream, start, at) {
        return Some(Repair::Supply(start, "eqn"));
    }
    if at == start {
        return pass_over();
    }
    let ends_part = found.is_closer() || matches!(found, Semicolon | Is | Do) || stream.ends_block(at);
    if ends_part || stream.starts_statement(at) {
        let ends_item = [Semicolon].into_iter().filter(|_| !found.is_closer() && !matches!(found, Is | Do));
        let is_stray = found.is_closer() && expects(&Semicolon);
        let wanted = CLOSERS.into_iter().chain(ends_item).chain([Number, Identifier, Quoted]).chain(JOINTS);
        return wanted.filter(|_| !is_stray).find(expects).map(supply).or_else(pass_over);
    }
    let between: &[Kind] = match found {
        Invalid | UnclosedString => &[],
        _ if found.is_reserved() && !found.starts_value() && !matches!(found, Then | Else | For) => &[],
        _ if found.is_name() => &[In, Plus, Comma, Equals, Semicolon],
        _ if found.starts_value() => &[Plus],
        _ => &[Number, Identifier],
    };
    between.iter().copied().find(expects).map(supply).or_else(pass_over)
}

/// Whether a statement that fails at `at` is rather an equation that lacks its `eqn`, than a class being defined.
fn is_loose_equation(stream: &Stream, start: usize, at: usize) -> bool {
    let first = stream.kind(start);
    let may_define = stream.kind(start + 1) == Equals
        && (stream.starts_definition(start) || stream.kind(start + 3) == OpenBracket || at >= stream.len());
    (first == Identifier || (first.starts_value() && !first.is_name())) && !may_define
}
