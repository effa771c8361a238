import * as vscode from 'vscode';
import type { ServicesQuery } from '../../core/store/services-view';
import { FromServicesSchema, type CallsQuery, type FromServices, type ToServices } from '../../protocol/history';
import { commandId } from '../ids';
import { openPage } from '../views/page';
import type { CallHistory } from './call-history';
import { followHistory } from './live-panel';

export function fillServicesPanel(
  panel: vscode.WebviewPanel,
  bundle: vscode.Uri,
  history: CallHistory,
  showCalls: (changes: Partial<CallsQuery>) => void,
): void {
  let query: ServicesQuery | undefined;
  const page = openPage<FromServices, ToServices>(panel.webview, {
    bundle,
    app: 'services',
    schema: FromServicesSchema,
    onMessage(message) {
      if (message.type === 'command') return vscode.commands.executeCommand(commandId(message.command));
      if (message.type === 'showCalls')
        return showCalls({
          text: message.text,
          windowMs: message.windowMs,
          withBenchmarks: message.withBenchmarks,
          outcome: '',
        });
      if (message.type === 'query') query = message.query;
      return refresh();
    },
  });
  const refresh = followHistory(panel, history, async () => {
    if (query) page.post(await history.store.run('services', query));
  });
  panel.onDidDispose(() => void page.dispose());
}
