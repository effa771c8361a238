import * as vscode from 'vscode';
import { TaskThread } from '../core/threads/task-thread';
import type { CallTasks } from '../workers/calls';
import type { ProxyTasks } from '../workers/proxy';
import type { SimulatorTasks } from '../workers/simulator';
import type { StoreTasks } from '../workers/store';

interface Workers {
  calls: CallTasks;
  store: StoreTasks;
  proxy: ProxyTasks;
  simulator: SimulatorTasks;
}

export type Thread<Name extends keyof Workers> = TaskThread<Workers[Name]>;

export function createThread<Name extends keyof Workers>(bundle: vscode.Uri, name: Name): Thread<Name> {
  return new TaskThread(vscode.Uri.joinPath(bundle, 'workers', `${name}.js`).fsPath);
}
