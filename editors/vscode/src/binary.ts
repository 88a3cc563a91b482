// Finds the `cdl` binary.

import { constants } from "node:fs";
import { access, stat } from "node:fs/promises";
import { homedir } from "node:os";
import * as path from "node:path";
import * as vscode from "vscode";

/** The full path of the binary. If there is none, the user is told what to do. */
export async function findBinary(): Promise<string | undefined> {
  const setting = vscode.workspace.getConfiguration("cdl").get("path", "").trim() || "cdl";
  for (const candidate of candidates(setting)) {
    if (await isProgram(candidate)) {
      return candidate;
    }
  }
  void offerSetting(
    `The CDL binary "${setting}" was not found. Install it with "cargo install --locked --path repl" ` +
      `in the cdl sources, or set "cdl.path" to where it is.`,
  );
  return undefined;
}

/** Shows an error, with a button that leads to the setting for the binary. */
export async function offerSetting(message: string): Promise<void> {
  if (await vscode.window.showErrorMessage(message, "Open Setting")) {
    await vscode.commands.executeCommand("workbench.action.openSettings", "cdl.path");
  }
}

function candidates(setting: string): string[] {
  const workspace = vscode.workspace.workspaceFolders?.[0]?.uri.fsPath ?? homedir();
  const name = setting.replace(/^~(?=[/\\])/, homedir).replace("${workspaceFolder}", () => workspace);
  // An editor that was started from the desktop may lack Cargo's folder on its PATH.
  const searched = [...(process.env.PATH ?? "").split(path.delimiter), path.join(homedir(), ".cargo", "bin")];
  const folders = name === path.basename(name) ? searched.filter((folder) => path.isAbsolute(folder)) : [workspace];
  const endings = process.platform === "win32" ? [".exe", ""] : [""];
  return folders.flatMap((folder) => endings.map((ending) => path.resolve(folder, name + ending)));
}

async function isProgram(file: string): Promise<boolean> {
  try {
    await access(file, constants.X_OK);
    return (await stat(file)).isFile();
  } catch {
    return false;
  }
}
