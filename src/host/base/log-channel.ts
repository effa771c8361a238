import * as vscode from 'vscode';
import { sendLogTo } from '../../core/base/log';

/** Sends the log to the Output view, where the user chooses its level. */
export function openLogChannel(): vscode.Disposable & { show(): void } {
  const channel = vscode.window.createOutputChannel('LLM Lens', { log: true });
  sendLogTo(({ level, text }) => channel[level](text));
  return {
    show: () => channel.show(),
    dispose() {
      sendLogTo(undefined);
      channel.dispose();
    },
  };
}
