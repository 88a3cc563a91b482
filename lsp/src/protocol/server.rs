//! The methods of the protocol.

use std::sync::Arc;
use std::time::Duration;

use tower_lsp::jsonrpc::Result;
use tower_lsp::lsp_types::*;
use tower_lsp::{Client, LanguageServer};

use super::positions::Encoding;
use super::session::Session;

/// How often the files that documents have read are looked at. Not every editor watches files, and none of them
/// watches the library path.
const DISK_INTERVAL: Duration = Duration::from_millis(500);

pub(super) struct Server {
    session: Arc<Session>,
}

impl Server {
    pub fn new(client: Client) -> Server {
        Server { session: Session::new(client) }
    }
}

#[tower_lsp::async_trait]
impl LanguageServer for Server {
    async fn initialize(&self, params: InitializeParams) -> Result<InitializeResult> {
        let mut state = self.session.state();
        let offered = params.capabilities.general.as_ref().and_then(|general| general.position_encodings.as_deref());
        state.encoding = Encoding::negotiate(offered.unwrap_or_default());
        let folders = params.workspace_folders.into_iter().flatten().map(|folder| folder.uri).chain(params.root_uri);
        state.folders = folders.filter_map(|uri| uri.to_file_path().ok()).collect();
        state.capabilities = params.capabilities;
        let capabilities = ServerCapabilities {
            position_encoding: Some(state.encoding.kind()),
            text_document_sync: Some(TextDocumentSyncKind::INCREMENTAL.into()),
            ..Default::default()
        };
        let server_info = ServerInfo { name: "cdl".into(), version: Some(env!("CARGO_PKG_VERSION").into()) };
        Ok(InitializeResult { capabilities, server_info: Some(server_info) })
    }

    async fn initialized(&self, _: InitializedParams) {
        loop {
            tokio::time::sleep(DISK_INTERVAL).await;
            self.session.notice_changes();
        }
    }

    async fn shutdown(&self) -> Result<()> {
        Ok(())
    }

    async fn did_open(&self, params: DidOpenTextDocumentParams) {
        let document = params.text_document;
        self.session.open(document.uri, document.version, document.text);
    }

    async fn did_change(&self, params: DidChangeTextDocumentParams) {
        self.session.change(&params.text_document.uri, params.text_document.version, params.content_changes);
    }

    async fn did_close(&self, params: DidCloseTextDocumentParams) {
        self.session.close(params.text_document.uri).await;
    }

    async fn did_change_watched_files(&self, _: DidChangeWatchedFilesParams) {
        self.session.notice_changes();
    }
}
