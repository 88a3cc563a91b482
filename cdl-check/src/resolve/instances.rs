//! The uses of names whose meaning depends on the instance, which only elaboration finds.

use cdl_syntax::Span;
use rustc_hash::FxHashMap;

use super::ties::Tie;
use super::{Names, Occurrence, Symbol, Usage};

/// For a name, each member that it has been matched with: `T` in `a.T` with the field of every struct that is passed for
/// `a`, and a field of one struct with that of another that it is linked or equated to.
#[derive(Debug, Default)]
pub struct InstanceUses(FxHashMap<Span, Vec<Span>>);

impl InstanceUses {
    pub(crate) fn record(&mut self, name: Span, member: Span) {
        let members = self.0.entry(name).or_default();
        if name != member && !members.contains(&member) {
            members.push(member);
        }
    }

    /// Where the members are introduced that the name at this place stands for.
    pub fn members(&self, name: Span) -> &[Span] {
        self.0.get(&name).map_or(&[], Vec::as_slice)
    }
}

impl<'a> Names<'a> {
    /// The same, with what elaboration has found as well.
    pub fn with_instance_uses(self, uses: &'a InstanceUses) -> Self {
        Names { instance_uses: Some(uses), ..self }
    }

    /// Gives its first member to a name that the trees leave open, and ties all its members together.
    pub(super) fn add_instance_uses(&self, occurrence: &mut Occurrence<'a>, ties: &mut Vec<Tie>) {
        let Some(uses) = self.instance_uses.filter(|_| occurrence.usage != Usage::ShorthandValue) else { return };
        let members = uses.members(occurrence.span);
        occurrence.symbol = occurrence.symbol.or_else(|| members.iter().find_map(|&member| self.declared_at(member)));
        if let Some(own) = occurrence.symbol.filter(Symbol::is_written) {
            ties.extend(members.iter().filter(|member| **member != own.span).map(|&member| [own.span, member]));
        }
    }

    fn declared_at(&self, span: Span) -> Option<Symbol<'a>> {
        self.collect(span).found.into_iter().find_map(|found| found.symbol.filter(|symbol| symbol.span == span))
    }
}
