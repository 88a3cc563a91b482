// The frame of a webview.

import * as vscode from "vscode";

/** A panel beside the editor that can load the extension's bundles and nothing else. */
export function createPanel(
  type: string,
  title: string,
  extension: vscode.Uri,
  hasScript: boolean,
): vscode.WebviewPanel {
  const place = { viewColumn: vscode.ViewColumn.Beside, preserveFocus: true };
  const localResourceRoots = [vscode.Uri.joinPath(extension, "dist")];
  return vscode.window.createWebviewPanel(type, title, place, { enableScripts: hasScript, localResourceRoots });
}

/** A page that reaches no network. Text from a model must pass `escape` before it is part of `body`. */
export function page(webview: vscode.Webview, extension: vscode.Uri, body: string): string {
  const bundle = (name: string): string =>
    webview.asWebviewUri(vscode.Uri.joinPath(extension, "dist", name)).toString();
  const policy = `default-src 'none'; img-src data:; style-src ${webview.cspSource}; script-src ${webview.cspSource}`;
  return `<!DOCTYPE html>
    <html lang="en">
      <head>
        <meta charset="utf-8">
        <meta http-equiv="Content-Security-Policy" content="${policy}">
        <link rel="stylesheet" href="${bundle("style.css")}">
      </head>
      <body>${body}${webview.options.enableScripts ? `<script src="${bundle("view.js")}"></script>` : ""}</body>
    </html>`;
}

export function escape(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
