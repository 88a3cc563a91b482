//! Runs a request off the message loop, on the documents as they were when it came.

use std::sync::Arc;
use std::time::Duration;

use cdl_check::resolve::Names;
use cdl_syntax::{FileId, Span};
use tower_lsp::jsonrpc::{Error, Result};
use tower_lsp::lsp_types::{Position, Range, Url};

use super::addresses::Addresses;
use super::capabilities::Abilities;
use super::session::Session;
use crate::workspace::{Analysis, Superseded, Workspace};

/// How long a hover waits for a check, and then for the plan, unless the model is known to be large.
const PATIENCE_FOR_CHECK: Duration = Duration::from_millis(150);
const PATIENCE_FOR_PLAN: Duration = Duration::from_secs(1);

/// One document and all around it, at one moment.
#[derive(Clone)]
pub(crate) struct Snapshot {
    pub uri: Url,
    pub analysis: Arc<Analysis>,
    pub workspace: Workspace,
    pub addresses: Addresses,
    pub abilities: Abilities,
}

impl Session {
    /// Nothing is known of a document that is not open.
    pub fn snapshot(&self, uri: &Url) -> Option<Snapshot> {
        let state = self.state();
        let (analysis, abilities) = (state.documents.get(uri)?.analysis.clone(), state.abilities);
        Some(Snapshot {
            uri: uri.clone(),
            analysis,
            workspace: state.workspace(),
            addresses: state.addresses(Some(uri)),
            abilities,
        })
    }

    /// Answers a request that someone is waiting for.
    pub async fn at_once<T: Send + 'static>(
        &self,
        uri: &Url,
        answer: impl FnOnce(Snapshot) -> Option<T> + Send + 'static,
    ) -> Result<Option<T>> {
        let Some(snapshot) = self.snapshot(uri) else { return Ok(None) };
        in_background(|| answer(snapshot)).await
    }

    /// Answers a request that editors repeat after every edit, unless the next edit comes before its turn.
    pub async fn in_turn<T: Send + 'static>(
        self: &Arc<Self>,
        uri: &Url,
        answer: impl FnOnce(Snapshot) -> Option<T> + Send + 'static,
    ) -> Result<Option<T>> {
        let Some(snapshot) = self.snapshot(uri) else { return Ok(None) };
        let turn = self.turns.clone().acquire_owned().await;
        if snapshot.analysis.is_superseded() {
            return Err(Error::content_modified());
        }
        // The turn is held by the work itself, which goes on if the request is cancelled.
        in_background(move || (answer(snapshot), turn).0).await
    }

    /// Gives the structure that a document is shown in a moment to be worked out, and leaves that work running.
    pub async fn wait_briefly_for_structure(&self, snapshot: &Snapshot) -> Result<Option<(Arc<Analysis>, FileId)>> {
        let (workspace, document) = (snapshot.workspace.clone(), snapshot.analysis.clone());
        let Some((system, file)) = in_background(move || workspace.system_of(&document)).await? else {
            return Ok(None);
        };
        if system.structure_if_known().is_none() {
            let (turns, subject) = (self.turns.clone(), system.clone());
            let mut planning = tokio::spawn(async move {
                let turn = turns.acquire_owned().await;
                in_background(move || (!subject.is_superseded() && subject.structure().is_some(), turn).0).await
            });
            let is_late = !system.is_large() && tokio::time::timeout(PATIENCE_FOR_CHECK, &mut planning).await.is_err();
            if is_late && system.is_checked() && !system.is_large() {
                _ = tokio::time::timeout(PATIENCE_FOR_PLAN, planning).await;
            }
        }
        Ok(Some((system, file)))
    }
}

/// A panic in the work fails this one request, and so does an edit that stops the check which it waits for.
pub(super) async fn in_background<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(|stopped| match stopped.try_into_panic() {
        Ok(reason) if reason.is::<Superseded>() => Error::content_modified(),
        _ => Error::internal_error(),
    })
}

impl Snapshot {
    pub fn names(&self) -> Names<'_> {
        Names::new(self.analysis.project())
    }

    pub fn offset(&self, position: Position) -> u32 {
        self.addresses.encoding.offset(&self.analysis.source, position)
    }

    pub fn position(&self, offset: u32) -> Position {
        self.addresses.encoding.position(&self.analysis.source, offset)
    }

    pub fn span(&self, range: Range) -> Span {
        let (start, end) = (self.offset(range.start), self.offset(range.end));
        Span { file: FileId(0), start: start.min(end), end: start.max(end) }
    }

    /// Of a span in the document itself.
    pub fn range(&self, span: Span) -> Range {
        self.addresses.encoding.range(&self.analysis.source, span)
    }
}
