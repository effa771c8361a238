import * as vscode from 'vscode';
import { TaskThread } from '../core/threads/task-thread';
import type { CallTasks } from '../workers/calls';
import type { ProxyTasks } from '../workers/proxy';
import type { SimulatorTasks } from '../workers/simulator';
import type { StoreTasks } from '../workers/store';
import { reportFailure } from './notify';

interface Workers {
  calls: CallTasks;
  store: StoreTasks;
  proxy: ProxyTasks;
  simulator: SimulatorTasks;
}

export type Thread<Name extends keyof Workers> = TaskThread<Workers[Name]>;

/** A thread that keeps crashing is left for the user to start. */
const RESTART_GAP_MS = 10_000;

/** Any task starts a crashed thread again. `restart` is for work that has to go on without one. */
export function createThread<Name extends keyof Workers>(
  bundle: vscode.Uri,
  name: Name,
  restart?: () => void,
): Thread<Name> {
  let restartedAt = -Infinity;
  return new TaskThread(vscode.Uri.joinPath(bundle, 'workers', `${name}.js`).fsPath, (error, wasBusy) => {
    if (!wasBusy) reportFailure(error);
    if (performance.now() - restartedAt < RESTART_GAP_MS) return;
    restartedAt = performance.now();
    // After the callers of its tasks have tidied up.
    if (restart) setImmediate(restart);
  });
}
