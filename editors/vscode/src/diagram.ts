// The panels that show diagrams, one for each model.

import * as path from "node:path";
import * as vscode from "vscode";
import { LSPErrorCodes, ResponseError } from "vscode-languageclient/node";
import type { FromView, Location, ToView } from "./messages";
import { createPanel, page } from "./page";
import type { Server } from "./server";

const BODY = `
  <header>
    <h1 id="name"></h1>
    <span id="summary"></span>
    <nav>
      <label><input type="checkbox" id="inputs"> Inputs</label>
      <label><input type="checkbox" id="equations" checked> Equations</label>
      <button id="fit">Fit</button>
    </nav>
  </header>
  <p id="notes" role="status"></p>
  <svg id="canvas"><g id="drawing"></g></svg>
  <footer>
    <span class="key loop">loop</span>
    <span class="key cut">cut variable</span>
    <span class="key faulty">faulty</span>
    <span class="key state">state</span>
  </footer>`;

export class Diagrams implements vscode.Disposable {
  private readonly panels = new Map<string, DiagramPanel>();

  constructor(
    private readonly server: Server,
    private readonly extension: vscode.Uri,
  ) {}

  show(document: vscode.TextDocument): void {
    const key = document.uri.toString();
    const known = this.panels.get(key);
    if (known) {
      known.panel.reveal(undefined, true);
      return;
    }
    const created = new DiagramPanel(this.server, this.extension, document.uri);
    created.panel.onDidDispose(() => this.panels.delete(key));
    this.panels.set(key, created);
  }

  dispose(): void {
    this.panels.forEach((diagram) => void diagram.panel.dispose());
  }
}

class DiagramPanel {
  readonly panel: vscode.WebviewPanel;
  private readonly column = vscode.window.activeTextEditor?.viewColumn ?? vscode.ViewColumn.One;
  /** The objects and arrays that the user has expanded or collapsed. */
  private readonly toggled = new Set<string>();
  private isAsking = false;
  private isStale = false;
  private isClosed = false;

  constructor(
    private readonly server: Server,
    extension: vscode.Uri,
    private readonly uri: vscode.Uri,
  ) {
    this.panel = createPanel("cdl.diagram", `Diagram of ${path.basename(uri.path)}`, extension, true);
    this.panel.webview.html = page(this.panel.webview, extension, BODY);
    this.panel.webview.onDidReceiveMessage((message: FromView) => this.receive(message));
    const watching = server.onDidCheck(() => this.refresh());
    this.panel.onDidDispose(() => {
      this.isClosed = true;
      watching.dispose();
    });
  }

  private receive(message: FromView): Promise<void> {
    if (message.kind === "reveal") {
      return this.reveal(message.location);
    }
    if (message.kind === "toggle" && !this.toggled.delete(message.id)) {
      this.toggled.add(message.id);
    }
    return this.refresh();
  }

  /** One request is under way at a time. A hidden view asks by itself when it comes back. */
  private async refresh(): Promise<void> {
    this.isStale = true;
    while (this.isStale && !this.isAsking && this.isVisible()) {
      [this.isAsking, this.isStale] = [true, false];
      const message = await this.ask();
      this.isAsking = false;
      if (message && this.isVisible()) {
        void this.panel.webview.postMessage(message);
      }
    }
  }

  private isVisible(): boolean {
    return !this.isClosed && this.panel.visible;
  }

  /** Nothing comes of a request that an edit overtook, and the check of that edit leads to the next. */
  private async ask(): Promise<ToView | undefined> {
    try {
      const diagram = await this.server.diagram(this.uri, [...this.toggled]);
      return diagram ? { diagram } : { notice: "There is no system to draw: the file is closed, or it has none." };
    } catch (error) {
      const isOvertaken = error instanceof ResponseError && error.code === LSPErrorCodes.ContentModified;
      return isOvertaken ? undefined : { notice: error instanceof Error ? error.message : String(error) };
    }
  }

  private async reveal({ uri, range: { start, end } }: Location): Promise<void> {
    const selection = new vscode.Range(start.line, start.character, end.line, end.character);
    await vscode.window.showTextDocument(vscode.Uri.parse(uri), { selection, viewColumn: this.column });
  }
}
