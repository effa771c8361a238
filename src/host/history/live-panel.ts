import * as vscode from 'vscode';
import { reportFailure } from '../notify';
import type { CallHistory } from './call-history';

/** Keeps a panel up with history while it is visible, with one query running at a time. Returns a way to ask for one. */
export function followHistory(
  panel: vscode.WebviewPanel,
  history: Pick<CallHistory, 'watch' | 'onDidChange'>,
  query: () => Promise<void>,
): () => void {
  let watching: vscode.Disposable | undefined;
  let running = false;
  let again = false;
  const run = (): void => {
    again = running;
    if (running || !watching) return;
    running = true;
    void query()
      .catch(reportFailure)
      .finally(() => {
        running = false;
        if (again) run();
      });
  };
  const setVisible = (visible: boolean): void => {
    if (visible === (watching !== undefined)) return;
    watching?.dispose();
    watching = visible ? history.watch() : undefined;
    run();
  };
  const listeners = vscode.Disposable.from(
    history.onDidChange(run),
    panel.onDidChangeViewState(() => setVisible(panel.visible)),
  );
  panel.onDidDispose(() => {
    listeners.dispose();
    setVisible(false);
  });
  // Not at once, since `query` may need what this returns.
  queueMicrotask(() => setVisible(panel.visible));
  return run;
}
