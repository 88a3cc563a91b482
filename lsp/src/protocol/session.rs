//! The open documents, and the checks that keep their diagnostics up to date.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use cdl_check::{Disk, Files};
use cdl_syntax::SourceFile;
use tokio::sync::Semaphore;
use tower_lsp::Client;
use tower_lsp::lsp_types::{Diagnostic, TextDocumentContentChangeEvent, Url};

use super::addresses::{Addresses, OpenDocument, path_of};
use super::capabilities::Abilities;
use super::diagnostics::{self, Report};
use crate::workspace::{Analysis, Buffers, Workspace};

/// With two, an edit need not wait for the check of the one before it to notice that it is stale.
const CHECKS_AT_ONCE: usize = 2;

pub(super) struct Session {
    pub client: Client,
    state: Mutex<State>,
    checks: Semaphore,
    /// Work on a whole document takes turns, so that what has gone stale while it waited is never started.
    pub turns: Arc<Semaphore>,
    /// Held while diagnostics are sent, so that older ones never overtake newer ones.
    publishing: tokio::sync::Mutex<()>,
}

#[derive(Default)]
pub(super) struct State {
    pub abilities: Abilities,
    pub folders: Vec<PathBuf>,
    pub documents: BTreeMap<Url, Document>,
    /// How many times a document has been opened or edited.
    edits: u64,
}

pub(super) struct Document {
    pub analysis: Arc<Analysis>,
    version: i32,
    identity: PathBuf,
    /// The number of its last edit among those of all documents.
    last_edit: u64,
    /// The last one made, and whether it is of the present analysis.
    report: Report,
    reported: bool,
}

impl Session {
    pub fn new(client: Client) -> Arc<Session> {
        let (state, publishing) = Default::default();
        Arc::new(Session {
            client,
            state,
            checks: Semaphore::new(CHECKS_AT_ONCE),
            turns: Arc::new(Semaphore::new(CHECKS_AT_ONCE)),
            publishing,
        })
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn open(self: &Arc<Self>, uri: Url, version: i32, text: String) {
        let mut state = self.state();
        let folder = state.folders.first().cloned().or_else(|| std::env::current_dir().ok()).unwrap_or_default();
        let path = path_of(&uri, &folder);
        let identity = Disk.identity(&path);
        let analysis = Arc::new(Analysis::new(path, Arc::new(SourceFile::new("", text)), Buffers::default()));
        let report = state.documents.remove(&uri).map(|old| old.report).unwrap_or_default();
        let source = analysis.source.clone();
        let document = Document { analysis, version, identity, last_edit: 0, report, reported: false };
        state.documents.insert(uri.clone(), document);
        self.renew(&mut state, Some((&uri, source)));
    }

    pub fn change(self: &Arc<Self>, uri: &Url, version: i32, changes: Vec<TextDocumentContentChangeEvent>) {
        let mut state = self.state();
        let encoding = state.abilities.encoding;
        let Some(document) = state.documents.get_mut(uri) else { return };
        document.version = version;
        let apply = |source: Arc<SourceFile>, change| Arc::new(encoding.apply(&source, change));
        let source = changes.into_iter().fold(document.analysis.source.clone(), apply);
        self.renew(&mut state, Some((uri, source)));
    }

    pub async fn close(self: &Arc<Self>, uri: Url) {
        let Some(document) = self.state().documents.remove(&uri) else { return };
        document.analysis.supersede();
        self.notice_changes();
        self.publish(document.report.into_keys().chain([uri]).collect()).await;
    }

    /// Checks again each document that has read a file that has since changed.
    pub fn notice_changes(self: &Arc<Self>) {
        self.renew(&mut self.state(), None);
    }

    /// Gives a new analysis to the edited document, if there is one, and to each whose files have changed.
    fn renew(self: &Arc<Self>, state: &mut State, edited: Option<(&Url, Arc<SourceFile>)>) {
        let new_source = |uri: &Url| edited.as_ref().filter(|(edited, _)| *edited == uri).map(|(_, new)| new.clone());
        let source = |uri: &Url, document: &Document| new_source(uri).unwrap_or(document.analysis.source.clone());
        let mut buffers = state.buffers();
        if let Some((uri, source)) = &edited
            && let Some(document) = state.documents.get_mut(uri)
        {
            state.edits += 1;
            document.last_edit = state.edits;
            buffers.insert(document.identity.clone(), source.clone());
        }
        let concerns_others = edited.is_none() || state.documents.len() > 1;
        let mut documents: Vec<_> = state.documents.iter_mut().collect();
        documents.sort_by_key(|(uri, _)| new_source(uri).is_none());
        for (uri, document) in documents {
            if new_source(uri).is_some() || document.analysis.is_outdated(&buffers) {
                document.analysis = Arc::new(document.analysis.successor(source(uri, document), buffers.clone()));
                document.reported = false;
                tokio::spawn(self.clone().check(uri.clone(), Arc::downgrade(&document.analysis), concerns_others));
            }
        }
    }

    /// While this waits its turn it does not keep the analysis alive, so a burst of edits leaves nothing behind.
    async fn check(self: Arc<Self>, uri: Url, analysis: Weak<Analysis>, concerns_others: bool) {
        let turn = self.checks.acquire().await;
        let Some(analysis) = analysis.upgrade().filter(|analysis| !analysis.is_superseded()) else { return };
        let (subject, addresses) = (analysis.clone(), self.state().addresses(Some(&uri)));
        let report = tokio::task::spawn_blocking(move || {
            subject.project();
            // It is freed beside the check, so that the next edit never has to wait for that.
            let forerunner = subject.take_forerunner();
            tokio::task::spawn_blocking(move || drop(forerunner));
            diagnostics::report(&subject, &addresses)
        })
        .await;
        drop(turn);
        if analysis.is_superseded() {
            return;
        }
        let report = report.unwrap_or_else(|_| diagnostics::failure(uri.clone()));
        let touched = self.state().record(uri, report);
        self.publish(touched).await;
        tokio::task::spawn_blocking(move || drop(analysis.take_precedent()));
        if concerns_others {
            self.refresh();
        }
    }

    /// Hints, lenses and colours rest on other files too, so the editor is told to ask again. No answer is waited for.
    fn refresh(&self) {
        let abilities = self.state().abilities;
        let [for_hints, for_lenses, for_colours] = [(); 3].map(|()| self.client.clone());
        if abilities.refreshes_hints {
            tokio::spawn(async move { for_hints.inlay_hint_refresh().await });
        }
        if abilities.refreshes_lenses {
            tokio::spawn(async move { for_lenses.code_lens_refresh().await });
        }
        if abilities.refreshes_colours {
            tokio::spawn(async move { for_colours.semantic_tokens_refresh().await });
        }
    }

    async fn publish(&self, files: BTreeSet<Url>) {
        let _turn = self.publishing.lock().await;
        for uri in files {
            let Some((diagnostics, version)) = self.state().diagnostics_in(&uri) else { continue };
            self.client.publish_diagnostics(uri, diagnostics, version).await;
        }
    }
}

impl State {
    /// For an answer about the document `own`.
    pub fn addresses(&self, own: Option<&Url>) -> Addresses {
        let mut open: BTreeMap<PathBuf, Vec<OpenDocument>> = BTreeMap::new();
        for (uri, Document { analysis, version, identity, .. }) in &self.documents {
            let document = OpenDocument { uri: uri.clone(), version: *version, source: analysis.source.clone() };
            open.entry(identity.clone()).or_default().push(document);
        }
        Addresses { encoding: self.abilities.encoding, open, own: own.cloned() }
    }

    pub fn workspace(&self) -> Workspace {
        let open = self.documents.values().map(|document| document.analysis.clone()).collect();
        Workspace { folders: self.folders.clone(), open, buffers: self.buffers() }
    }

    /// Of a file that is open under several addresses, the text that was edited last counts.
    fn buffers(&self) -> Buffers {
        let mut documents = Vec::from_iter(self.documents.values());
        documents.sort_by_key(|document| document.last_edit);
        let mut buffers = Buffers::new();
        buffers.extend(documents.into_iter().map(|own| (own.identity.clone(), own.analysis.source.clone())));
        buffers
    }

    /// Keeps a document's report, and gives the files whose diagnostics may have changed with it.
    fn record(&mut self, uri: Url, report: Report) -> BTreeSet<Url> {
        let Some(document) = self.documents.get_mut(&uri) else { return BTreeSet::new() };
        document.reported = true;
        let old = std::mem::replace(&mut document.report, report);
        old.into_keys().chain(document.report.keys().cloned()).chain([uri]).collect()
    }

    /// What all the documents have found in one file, and its version. There is nothing to say of an open
    /// document before its own check has ended.
    fn diagnostics_in(&self, uri: &Url) -> Option<(Vec<Diagnostic>, Option<i32>)> {
        let own = self.documents.get(uri);
        if own.is_some_and(|document| !document.reported) {
            return None;
        }
        let reports = self.documents.values().filter(|document| document.reported);
        let mut seen = BTreeSet::new();
        let found = reports.filter_map(|document| document.report.get(uri)).flatten();
        let found = found.filter(|diagnostic| seen.insert((diagnostic.range.start, &diagnostic.message)));
        Some((found.cloned().collect(), own.map(|document| document.version)))
    }
}
