//! Parses only what an edit touches.
//!
//! Runs of statements and equations that lie away from the edit are left out of the text. What remains is an ordinary
//! file, with the head and the end of each block around the edit, and the one grammar parses it. The runs are then moved
//! over from the earlier tree. An item reads the same wherever it stands in a list of the same depth, so this is right if
//! the items on both sides of each gap are still neighbours in such a list. If not, all is parsed.

use std::ops::Range;

use crate::ast::{ClassBody, ClassRef, DefinitionKind, EquationItem, File, Statement, StatementKind};
use crate::offsets::Located;
use crate::parse::{parse_stream, tokenize};
use crate::{Diagnostic, Edit, FileId, MAX_FILE_SIZE, Span, parse};

/// How many untouched items are parsed on each side of an edit. Recovery from a slip looks into the first of them.
const NEIGHBOURS: usize = 2;

/// What [`parse`] gives for a text, and the work that it took.
#[derive(Debug)]
#[non_exhaustive]
pub struct Reparsed {
    pub tree: File,
    pub diagnostics: Vec<Diagnostic>,
    /// How many bytes went through the parser.
    pub bytes_parsed: usize,
}

/// Parses `text`, given an earlier text of the same file that has no syntax error, and its tree. The result is
/// that of [`parse`], but as a rule only the statements around the difference go through the parser.
pub fn reparse(file: FileId, text: &str, earlier_text: &str, earlier: File) -> Reparsed {
    let mut bytes_parsed = 0;
    let around_edit = || {
        let edit = Edit::between(earlier_text, text);
        let gaps = Gaps::around(edit, earlier_text, earlier);
        let rest = gaps.left_out_of(text)?;
        bytes_parsed = rest.len();
        gaps.parse(file, &rest, text)
    };
    let (tree, diagnostics) = (text.len() <= MAX_FILE_SIZE).then(around_edit).flatten().unwrap_or_else(|| {
        bytes_parsed += text.len();
        parse(file, text)
    });
    Reparsed { tree, diagnostics, bytes_parsed }
}

/// A run of items that is not parsed again. Its offsets are those of the new text.
struct Gap {
    /// From the end of the item before it to the end of its own last.
    bytes: Range<u32>,
    /// Where the item before it starts, and the item after it.
    neighbours: [u32; 2],
    /// How many blocks lie around it.
    depth: usize,
    /// `None` once they have been put back.
    items: Option<Run>,
}

enum Run {
    Statements(Vec<Statement>),
    Equations(Vec<EquationItem>),
}

/// The items of a block.
enum List<'t> {
    Statements(&'t mut Vec<Statement>),
    Equations(&'t mut Vec<EquationItem>),
}

struct Gaps<'t> {
    edit: Edit,
    earlier_text: &'t str,
    /// In the order of the text.
    gaps: Vec<Gap>,
}

impl<'t> Gaps<'t> {
    fn around(edit: Edit, earlier_text: &'t str, mut earlier: File) -> Self {
        let mut gaps = Gaps { edit, earlier_text, gaps: Vec::new() };
        let system_start = earlier.system.as_ref().map_or(0, |system| system.span.start);
        let after =
            earlier.statements.split_off(earlier.statements.partition_point(|item| item.span.start < system_start));
        gaps.choose(earlier.statements, 0);
        earlier.system.into_iter().for_each(|system| gaps.choose(system.body, 1));
        gaps.choose(after, 0);
        gaps
    }

    /// Leaves out all of a list but its first, its last, and those near the edit; and likewise within those.
    fn choose<T: Item>(&mut self, items: Vec<T>, depth: usize) {
        let first_touched = items.partition_point(|item| item.span().end < self.edit.start);
        let past_touched = items.partition_point(|item| item.span().start <= self.edit.old_end);
        let near = first_touched.saturating_sub(NEIGHBOURS)..past_touched + NEIGHBOURS;
        // The span of a plain equation stops before its `;`, so a gap must end as the item before it does.
        let text = self.earlier_text;
        let is_ended = |item: &T| text[..item.span().end as usize].ends_with(';');
        let (count, mut items) = (items.len(), items.into_iter());
        while let Some(mut kept) = items.next() {
            match kept.inner() {
                Some(List::Statements(inner)) => self.choose(std::mem::take(inner), depth + 1),
                Some(List::Equations(inner)) => self.choose(std::mem::take(inner), depth + 1),
                None => {}
            }
            let (rest, next) = (items.as_slice(), count - items.len());
            let limit = if next <= near.start { near.start } else { count }.min(count - 1);
            let may_follow = next <= near.start || next >= near.end;
            let ends_alike = |&last: &usize| may_follow && is_ended(&rest[last]) == is_ended(&kept);
            if let Some(last) = (0..limit.saturating_sub(next)).rfind(ends_alike) {
                let moved = |offset| self.edit.moved(offset);
                self.gaps.push(Gap {
                    bytes: moved(kept.span().end)..moved(rest[last].span().end),
                    neighbours: [&kept, &rest[last + 1]].map(|item| moved(item.span().start)),
                    depth,
                    items: Some(T::run(items.by_ref().take(last + 1).collect())),
                });
            }
        }
    }

    /// The text without the gaps, if there are any.
    fn left_out_of(&self, text: &str) -> Option<String> {
        let (mut rest, mut copied) = (String::new(), 0);
        for gap in &self.gaps {
            rest += text.get(copied..gap.bytes.start as usize)?;
            copied = gap.bytes.end as usize;
        }
        (copied > 0).then_some(rest + text.get(copied..)?)
    }

    /// The tree and the errors of `text`, from the `rest` of it.
    fn parse(mut self, file: FileId, rest: &str, text: &str) -> Option<(File, Vec<Diagnostic>)> {
        let stream = tokenize(file, rest).ok()?;
        let (mut tree, state) = parse_stream(&stream);
        if state.rests_on_distant_text(text) {
            return None;
        }
        // For each gap, its offset in the rest, and how much is left out up to its end.
        let seams = self.gaps.iter().scan(0, |left_out, gap| {
            let seam = gap.bytes.start - *left_out;
            *left_out += gap.bytes.end - gap.bytes.start;
            Some((seam, *left_out))
        });
        let seams: Vec<(u32, u32)> = seams.collect();
        let in_text = |offset: u32| {
            offset + seams[..seams.partition_point(|&(seam, _)| seam < offset)].last().map_or(0, |&(_, all)| all)
        };
        let mut diagnostics = state.diagnostics();
        diagnostics.relocate(&in_text);
        tree.relocate(&in_text);
        let in_system = tree.system.as_mut().map_or(0, |system| self.fill(&mut system.body, 1));
        (self.fill(&mut tree.statements, 0) + in_system == self.gaps.len()).then_some((tree, diagnostics))
    }

    /// Puts back the runs that belong in a list or within its items, and counts them.
    fn fill<T: Item>(&mut self, items: &mut Vec<T>, depth: usize) -> usize {
        let (mut parsed, mut count) = (std::mem::take(items).into_iter().peekable(), 0);
        while let Some(mut item) = parsed.next() {
            count += match item.inner() {
                Some(List::Statements(inner)) => self.fill(inner, depth + 1),
                Some(List::Equations(inner)) => self.fill(inner, depth + 1),
                None => 0,
            };
            let (span, is_hole) = (item.span(), item.is_hole());
            items.push(item);
            if let Ok(found) = self.gaps.binary_search_by_key(&span.end, |gap| gap.bytes.start)
                && let Some(next) = parsed.peek().filter(|next| !is_hole && !next.is_hole())
                && let gap = &mut self.gaps[found]
                && (gap.neighbours, gap.depth) == ([span.start, next.span().start], depth)
                && let Some(mut run) = gap.items.take().and_then(T::of_run)
            {
                if self.edit.old_end != self.edit.new_end && gap.bytes.start >= self.edit.new_end {
                    run.relocate(&|offset| self.edit.moved(offset));
                }
                items.reserve(run.len() + parsed.len());
                items.append(&mut run);
                count += 1;
            }
        }
        count
    }
}

/// What a list holds.
trait Item: Sized + Located {
    fn span(&self) -> Span;
    fn is_hole(&self) -> bool;
    fn run(items: Vec<Self>) -> Run;
    fn of_run(run: Run) -> Option<Vec<Self>>;
    /// The list that it holds, if gaps may be left in that.
    fn inner(&mut self) -> Option<List<'_>>;
}

impl Item for Statement {
    fn span(&self) -> Span {
        self.span
    }

    fn is_hole(&self) -> bool {
        matches!(self.kind, StatementKind::Hole(_))
    }

    fn run(items: Vec<Self>) -> Run {
        Run::Statements(items)
    }

    fn of_run(run: Run) -> Option<Vec<Self>> {
        if let Run::Statements(items) = run { Some(items) } else { None }
    }

    fn inner(&mut self) -> Option<List<'_>> {
        match &mut self.kind {
            StatementKind::For { body, .. } => Some(List::Statements(body)),
            StatementKind::Equations { equations, .. } => Some(List::Equations(equations)),
            StatementKind::Definition(definition) => {
                let DefinitionKind::Class(instance) = &mut definition.kind else { return None };
                let ClassRef::Literal(class) = &mut instance.class else { return None };
                if let ClassBody::Macro(body) = &mut class.body { Some(List::Statements(body)) } else { None }
            }
            _ => None,
        }
    }
}

impl Item for EquationItem {
    fn span(&self) -> Span {
        EquationItem::span(self)
    }

    fn is_hole(&self) -> bool {
        matches!(self, EquationItem::Equation(equation) if equation.is_hole())
    }

    fn run(items: Vec<Self>) -> Run {
        Run::Equations(items)
    }

    fn of_run(run: Run) -> Option<Vec<Self>> {
        if let Run::Equations(items) = run { Some(items) } else { None }
    }

    fn inner(&mut self) -> Option<List<'_>> {
        if let EquationItem::For { body, .. } = self { Some(List::Equations(body)) } else { None }
    }
}
