// The connection to `cdl lsp`.

import * as vscode from "vscode";
import { LanguageClient } from "vscode-languageclient/node";
import { findBinary, offerSetting } from "./binary";
import type { Diagram } from "./messages";

export class Server {
  private client: LanguageClient | undefined;
  /** The last start or stop, which the next one waits for. */
  private settled: Promise<void> = Promise.resolve();
  private readonly checked = new vscode.EventEmitter<void>();
  /** Fires whenever a model has been checked, be it after an edit or after a change on disk. */
  readonly onDidCheck = this.checked.event;

  constructor(private readonly output: vscode.LogOutputChannel) {}

  restart(): Promise<void> {
    this.settled = this.stop().then(() => this.start());
    return this.settled;
  }

  async stop(): Promise<void> {
    await this.settled;
    const client = this.client;
    this.client = undefined;
    await client?.dispose().catch((error: unknown) => this.output.warn(String(error)));
  }

  /** The graph of a document's system, or `null` if it has none. */
  async diagram(uri: vscode.Uri, toggled: string[]): Promise<Diagram | null> {
    await this.settled;
    if (!this.client) {
      throw new Error("The CDL language server is not running.");
    }
    const textDocument = { uri: this.client.code2ProtocolConverter.asUri(uri) };
    return this.client.sendRequest<Diagram | null>("cdl/diagram", { textDocument, toggled });
  }

  private async start(): Promise<void> {
    const command = await findBinary();
    if (!command) {
      return;
    }
    const client = new LanguageClient(
      "cdl",
      "CDL",
      { command, args: ["lsp"] },
      {
        documentSelector: ["file", "untitled"].map((scheme) => ({ scheme, language: "cdl" })),
        outputChannel: this.output,
        // The extension ships the server's snippets itself.
        initializationOptions: { commands: ["cdl.run", "cdl.shell", "cdl.diagram"], snippets: false },
        middleware: {
          handleDiagnostics: (uri, diagnostics, next) => {
            next(uri, diagnostics);
            this.checked.fire();
          },
        },
      },
    );
    try {
      await client.start();
      this.client = client;
    } catch (error) {
      void offerSetting(`"${command} lsp" did not start as a language server: ${String(error)}`);
    }
  }
}
