// Starts the language server, and registers the commands.

import * as vscode from "vscode";
import { Diagrams } from "./diagram";
import { openShell, Runs } from "./run";
import { Server } from "./server";

let server: Server | undefined;

export async function activate(context: vscode.ExtensionContext): Promise<void> {
  const output = vscode.window.createOutputChannel("CDL", { log: true });
  const own = new Server(output);
  const diagrams = new Diagrams(own, context.extensionUri);
  const runs = new Runs(output, context.extensionUri);
  server = own;
  context.subscriptions.push(
    output,
    diagrams,
    runs,
    onModel("cdl.diagram", (document) => diagrams.show(document)),
    onModel("cdl.run", (document) => runs.run(document)),
    onModel("cdl.shell", openShell),
    vscode.commands.registerCommand("cdl.restart", () => own.restart()),
    vscode.workspace.onDidChangeConfiguration((change) => change.affectsConfiguration("cdl.path") && own.restart()),
  );
  await own.restart();
}

export async function deactivate(): Promise<void> {
  await server?.stop();
}

/** A command on the model that a lens or a menu names, else on the one being edited. */
function onModel(name: string, action: (document: vscode.TextDocument) => Promise<void> | void): vscode.Disposable {
  return vscode.commands.registerCommand(name, async (target?: vscode.Uri | string) => {
    const uri = typeof target === "string" ? vscode.Uri.parse(target) : target;
    const document = uri ? await vscode.workspace.openTextDocument(uri) : vscode.window.activeTextEditor?.document;
    if (document?.languageId === "cdl") {
      await action(document);
    } else {
      void vscode.window.showInformationMessage("Open a CDL model first.");
    }
  });
}
