import * as vscode from 'vscode';
import { hasCode, toFailure } from '../../core/base/failure';
import { logFailure } from '../../core/base/log';
import type { ContextKey } from './ids';

/** Notifications turn `[text](command:…)` into a link, and pickers turn `$(name)` into an icon. A word joiner stops both. */
export function asPlainText(text: string): string {
  return text.replace(/([\]$])\(/g, '$1\u2060(');
}

export function inform(message: string): void {
  void vscode.window.showInformationMessage(asPlainText(message));
}

export function reportFailure(error: unknown): void {
  if (hasCode(error, 'cancelled')) return;
  logFailure('A command', error, 'error');
  void vscode.window.showErrorMessage(asPlainText(toFailure(error).message));
}

export async function confirm(message: string, detail: string, action: string): Promise<boolean> {
  return (await vscode.window.showWarningMessage(message, { modal: true, detail }, action)) === action;
}

/** A notification with Cancel for as long as `work` takes. */
export async function withCancellableProgress<T>(title: string, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const options = { location: vscode.ProgressLocation.Notification, title: asPlainText(title), cancellable: true };
  return vscode.window.withProgress(options, (_progress, token) => work(signalOf(token)));
}

export function signalOf(token: vscode.CancellationToken): AbortSignal {
  const abort = new AbortController();
  if (token.isCancellationRequested) abort.abort();
  token.onCancellationRequested(() => abort.abort());
  return abort.signal;
}

export function setContext(key: ContextKey, value: boolean): void {
  void vscode.commands.executeCommand('setContext', key, value);
}
