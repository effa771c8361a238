import * as v from 'valibot';
import * as vscode from 'vscode';
import { RowSchema } from '../protocol/tree';
import { Activities } from './activities';
import { benchmarkCommands } from './bench/bench-commands';
import { Benchmarks } from './bench/benchmarks';
import { endpointCommands } from './commands/endpoint-commands';
import { modelCommands } from './commands/model-commands';
import { Figures } from './figures';
import type { CommandName, CommandTable } from './ids';
import { reportFailure } from './notify';
import { Servers } from './servers';
import { TreeView } from './views/tree-view';

export interface Lens {
  execute(name: CommandName, argument: unknown): Promise<void>;
  showTree(view: vscode.WebviewView): void;
  restoreRunPanel(panel: vscode.WebviewPanel, state: unknown): Promise<void>;
}

/** Wires the parts together. */
export function createLens(context: vscode.ExtensionContext): Lens {
  const bundle = vscode.Uri.joinPath(context.extensionUri, 'dist');
  const servers = new Servers(bundle);
  const figures = new Figures(bundle);
  const activities = new Activities();
  const benchmarks = new Benchmarks(bundle, servers, figures, activities);
  context.subscriptions.push(servers, figures, activities, benchmarks);

  const commands: CommandTable<CommandName> = {
    ...endpointCommands(servers, context.extension.id),
    ...modelCommands(servers, activities),
    ...benchmarkCommands(servers, benchmarks),
  };

  return {
    async execute(name, argument) {
      try {
        await commands[name](v.is(RowSchema, argument) ? argument : {});
      } catch (error) {
        reportFailure(error);
      }
    },
    showTree: (view) => void new TreeView(view, bundle, servers, figures, activities),
    restoreRunPanel: (panel, state) => benchmarks.restore(panel, state),
  };
}
