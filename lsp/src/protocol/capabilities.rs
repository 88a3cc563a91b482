//! What the editor and the server can each do.

use serde_json::{Map, Value, json};
use tower_lsp::lsp_types::*;

use super::answers::{TOKEN_MODIFIERS, TOKEN_TYPES};
use super::positions::Encoding;

/// What the editor has said that it can do.
#[derive(Clone, Copy, Default)]
pub(crate) struct Abilities {
    pub encoding: Encoding,
    pub markdown_hovers: bool,
    pub snippets: bool,
    pub nested_symbols: bool,
    pub versioned_edits: bool,
    pub refreshes_hints: bool,
    pub refreshes_lenses: bool,
    pub refreshes_colours: bool,
    /// It can find a parameter in its signature by offsets.
    pub label_offsets: bool,
    /// It takes a quick fix as an edit, and not only as a command.
    pub literal_actions: bool,
    pub applies_edits: bool,
    /// It has the commands that lenses name: `cdl.run`, `cdl.shell` and `cdl.diagram`.
    pub commands: [bool; 3],
}

/// The commands that an editor may say it has, with the titles of their lenses.
pub(super) const COMMANDS: [(&str, &str); 3] = [("cdl.run", "Run"), ("cdl.shell", "Shell"), ("cdl.diagram", "Diagram")];

/// The server's own command, which makes the edit that is its argument.
pub(super) const APPLY_FIX: &str = "cdl.applyFix";

/// The protocol lets an editor name kinds that a server does not know, and tower-lsp refuses them. So the capabilities
/// in the parameters of `initialize` pass through it as the one member that it does not read, and `trace` not at all.
pub(super) fn shield(params: &mut Map<String, Value>) {
    params.remove("trace");
    if let Some(capabilities) = params.get_mut("capabilities") {
        *capabilities = json!({ "experimental": capabilities.take() });
    }
}

impl Abilities {
    /// From parameters that have been through [`shield`].
    pub fn of(params: &InitializeParams) -> Abilities {
        let capabilities = params.capabilities.experimental.clone().unwrap_or_default();
        let offered = capabilities.pointer("/general/positionEncodings").cloned().unwrap_or_default();
        let offered: Vec<PositionEncodingKind> = serde_json::from_value(offered).unwrap_or_default();
        let options = params.initialization_options.clone().unwrap_or_default();
        let can = |path: &str| capabilities.pointer(path) == Some(&Value::Bool(true));
        let lists = |list: Option<&Value>, item: &str| {
            list.and_then(Value::as_array).is_some_and(|all| all.contains(&item.into()))
        };
        Abilities {
            encoding: Encoding::negotiate(&offered),
            markdown_hovers: lists(capabilities.pointer("/textDocument/hover/contentFormat"), "markdown"),
            snippets: can("/textDocument/completion/completionItem/snippetSupport") && options["snippets"] != false,
            nested_symbols: can("/textDocument/documentSymbol/hierarchicalDocumentSymbolSupport"),
            versioned_edits: can("/workspace/workspaceEdit/documentChanges"),
            refreshes_hints: can("/workspace/inlayHint/refreshSupport"),
            refreshes_lenses: can("/workspace/codeLens/refreshSupport"),
            refreshes_colours: can("/workspace/semanticTokens/refreshSupport"),
            label_offsets: can(
                "/textDocument/signatureHelp/signatureInformation/parameterInformation/labelOffsetSupport",
            ),
            literal_actions: capabilities
                .pointer("/textDocument/codeAction/codeActionLiteralSupport")
                .is_some_and(Value::is_object),
            applies_edits: can("/workspace/applyEdit"),
            commands: COMMANDS.map(|(command, _)| lists(options.get("commands"), command)),
        }
    }
}

pub(super) fn of_server(abilities: Abilities) -> ServerCapabilities {
    let characters = |all: &str| Some(all.chars().map(String::from).collect());
    let legend = SemanticTokensLegend { token_types: TOKEN_TYPES.into(), token_modifiers: TOKEN_MODIFIERS.into() };
    let full = Some(SemanticTokensFullOptions::Bool(true));
    let folders =
        WorkspaceFoldersServerCapabilities { supported: Some(true), change_notifications: Some(OneOf::Left(true)) };
    let fixes = CodeActionOptions { code_action_kinds: Some(vec![CodeActionKind::QUICKFIX]), ..Default::default() };
    ServerCapabilities {
        position_encoding: Some(abilities.encoding.kind()),
        text_document_sync: Some(TextDocumentSyncKind::INCREMENTAL.into()),
        completion_provider: Some(CompletionOptions { trigger_characters: characters(".([\""), ..Default::default() }),
        signature_help_provider: Some(SignatureHelpOptions {
            trigger_characters: characters("([,"),
            ..Default::default()
        }),
        hover_provider: Some(true.into()),
        definition_provider: Some(OneOf::Left(true)),
        references_provider: Some(OneOf::Left(true)),
        document_highlight_provider: Some(OneOf::Left(true)),
        rename_provider: Some(OneOf::Right(RenameOptions {
            prepare_provider: Some(true),
            work_done_progress_options: Default::default(),
        })),
        document_symbol_provider: Some(OneOf::Left(true)),
        workspace_symbol_provider: Some(OneOf::Left(true)),
        folding_range_provider: Some(true.into()),
        semantic_tokens_provider: Some(SemanticTokensOptions { legend, full, ..Default::default() }.into()),
        document_formatting_provider: Some(OneOf::Left(true)),
        inlay_hint_provider: Some(OneOf::Left(true)),
        code_lens_provider: Some(CodeLensOptions { resolve_provider: Some(false) }),
        code_action_provider: Some(if abilities.literal_actions { fixes.into() } else { true.into() }),
        execute_command_provider: (!abilities.literal_actions)
            .then(|| ExecuteCommandOptions { commands: vec![APPLY_FIX.into()], ..Default::default() }),
        workspace: Some(WorkspaceServerCapabilities { workspace_folders: Some(folders), file_operations: None }),
        ..Default::default()
    }
}
