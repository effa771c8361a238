import * as vscode from 'vscode';
import { renderResult } from '../../core/history/query-export';
import type { QueryResult } from '../../core/store/query-result';
import { QUERY_REQUESTS } from '../../protocol/query';
import { commandId } from '../base/ids';
import { saveAs } from '../base/save-file';
import { openPage } from '../views/page';
import type { CallHistory } from '../calls/call-history';

export function fillQueryPanel(
  panel: vscode.WebviewPanel,
  bundle: vscode.Uri,
  history: CallHistory,
  exportDatabase: () => Promise<void>,
): void {
  // Kept so that the saved file holds the rows that are shown. Running the query again could give others.
  let shown: QueryResult | undefined;
  const page = openPage(panel, {
    bundle,
    app: 'query',
    requests: QUERY_REQUESTS,
    handlers: {
      async run({ sql }, signal) {
        const result = await history.query(sql, signal);
        const isHistoryEmpty =
          result.rows.length === 0 && (await history.query('SELECT 1 FROM calls LIMIT 1', signal)).rows.length === 0;
        if (!signal.aborted) shown = result;
        return { ...result, isHistoryEmpty };
      },
      saveResult: () => shown && saveResult(shown),
      exportDatabase,
      startProxy: () => vscode.commands.executeCommand(commandId('startProxy')),
    },
  });
  panel.onDidDispose(() => void page.dispose());
}

function saveResult(result: QueryResult): Promise<void> {
  return saveAs('query-result.csv', { CSV: ['csv'], JSON: ['json'] }, (file) => renderResult(result, file));
}
