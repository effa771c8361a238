import * as vscode from 'vscode';
import { commandId, COMMANDS, RUN_PANEL, TREE_VIEW } from './ids';
import type { Lens } from './lens';

/** Only registers. The rest is loaded when something is first used. */
export function activate(context: vscode.ExtensionContext): void {
  let started: Promise<Lens> | undefined;
  const lens = (): Promise<Lens> => (started ??= import('./lens').then(({ createLens }) => createLens(context)));

  context.subscriptions.push(
    ...COMMANDS.map((name) =>
      vscode.commands.registerCommand(commandId(name), async (argument: unknown) =>
        (await lens()).execute(name, argument),
      ),
    ),
    vscode.window.registerWebviewViewProvider(TREE_VIEW, {
      resolveWebviewView: async (view) => (await lens()).showTree(view),
    }),
    vscode.window.registerWebviewPanelSerializer(RUN_PANEL, {
      deserializeWebviewPanel: async (panel, state: unknown) => (await lens()).restoreRunPanel(panel, state),
    }),
  );
}
