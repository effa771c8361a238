import * as vscode from 'vscode';
import { reportFailure } from '../base/notify';
import type { CallHistory } from './call-history';

/**
 * Runs `query` whenever history changes while the panel is visible, never twice at the same time. The function that is
 * returned asks for a run as well.
 */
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
  // The first run waits for the caller to finish setting up, since `query` may use the function that is returned.
  queueMicrotask(() => setVisible(panel.visible));
  return run;
}
