// Starts `segue lsp`, and starts it again when its path is changed. The server asks for the files to watch.

const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

async function start() {
  const command = vscode.workspace.getConfiguration("segue").get("path") || "segue";
  const options = {
    documentSelector: ["file", "untitled"].map((scheme) => ({ scheme, language: "segue" })),
  };
  client = new LanguageClient("segue", "Segue", { command, args: ["lsp"] }, options);
  try {
    await client.start();
  } catch {
    vscode.window.showErrorMessage(`Cannot run "${command} lsp". Install Segue, or set "segue.path".`);
  }
}

async function stop() {
  if (client?.isRunning()) {
    await client.stop();
  }
}

exports.activate = (context) => {
  const restart = () => stop().then(start);
  context.subscriptions.push(
    vscode.commands.registerCommand("segue.restart", restart),
    vscode.workspace.onDidChangeConfiguration((change) => change.affectsConfiguration("segue.path") && restart()),
  );
  return start();
};

exports.deactivate = stop;
