// VS Code draws nothing of a webview, not even plain HTML, until its service worker has checked for an update. A browser
// that has just started can put that off for many seconds, so the wait has to be told from outside the page.
import * as vscode from 'vscode';
import { log } from '../../core/base/log';
import { reportFailure } from '../base/notify';

const TICK_MS = 2000;
const WARNING_MS = 8000;

/** Speaks up while a page is on the screen and has not started. Dispose of it when the page has. */
export function watchSlowPage(
  container: { readonly visible: boolean },
  showAsText?: () => Promise<void>,
): vscode.Disposable {
  let waitedMs = 0;
  let status: vscode.Disposable | undefined;
  const timer = setInterval(() => {
    status?.dispose();
    if (!container.visible) return;
    status = vscode.window.setStatusBarMessage('$(watch) LLM Lens is waiting for the editor to load its page');
    waitedMs += TICK_MS;
    if (waitedMs !== WARNING_MS) return;
    log('warn', `A page has not started after ${WARNING_MS / 1000} s.`);
    const message = `The editor has not loaded a page of LLM Lens in ${WARNING_MS / 1000} s. If it stays empty, run "Developer: Reload Window".`;
    vscode.window
      .showWarningMessage(message, ...(showAsText ? ['Show as Text'] : []))
      .then((choice) => (choice ? showAsText?.() : undefined))
      .then(undefined, reportFailure);
  }, TICK_MS);
  return new vscode.Disposable(() => {
    clearInterval(timer);
    status?.dispose();
  });
}
