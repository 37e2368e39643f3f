// Starts `scmdsl lsp` in VS Code. Highlighting works without it.
const vscode = require("vscode");

let client;

exports.activate = async () => {
  let LanguageClient;
  try {
    ({ LanguageClient } = require("vscode-languageclient/node"));
  } catch {
    vscode.window.setStatusBarMessage(`scmdsl: for diagnostics, run "npm install" in ${__dirname}`, 15000);
    return;
  }
  const command = vscode.workspace.getConfiguration("scmdsl").get("command");
  const documentSelector = [{ language: "scmdsl" }];
  client = new LanguageClient("scmdsl", "scmdsl", { command, args: ["lsp"] }, { documentSelector });
  await client.start();
};

exports.deactivate = () => client?.stop();
