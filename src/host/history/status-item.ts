import * as vscode from 'vscode';
import type { CallRecord } from '../../core/records/record';
import { describeRecord } from '../../core/records/record-facts';
import { decodeSpeed } from '../../core/stats/speed';
import { formatMs, formatSpeed, joinFacts, shortAddress } from '../../core/text/format';
import { commandId } from '../base/ids';
import type { CallHistory } from '../calls/call-history';

/** The last call's figures. It appears with the first call after the window opened. */
export function showLastCall(history: CallHistory): vscode.Disposable {
  const openedAt = Date.now();
  const item = vscode.window.createStatusBarItem('llmLens.lastCall', vscode.StatusBarAlignment.Right);
  item.name = 'LLM Lens: Last Call';
  item.command = commandId('inspectLastCall');
  const listener = history.onDidChange(() => {
    const call = history.overview.lastCall;
    if (!call || call.startedAt + (call.e2eMs ?? 0) < openedAt) return item.hide();
    item.text = `$(${call.outcome === 'error' ? 'error' : 'pulse'}) ${headline(call)}`;
    item.tooltip = [
      `${call.model} on ${shortAddress(call.url)}`,
      call.errorMessage ?? describeRecord(call),
      'Click to inspect this call',
    ].join('\n');
    item.show();
  });
  return vscode.Disposable.from(item, listener);
}

function headline({ outcome, ttftMs, e2eMs, tpotMs, tokensEstimated, heldBack, runtime, cache }: CallRecord): string {
  const figures = joinFacts(
    // A TTFT that includes writing would pass for a slow start.
    ttftMs === null || heldBack ? `E2E ${formatMs(e2eMs)}` : `TTFT ${formatMs(ttftMs)}`,
    tpotMs ? (tokensEstimated ? '~' : '') + formatSpeed(decodeSpeed(tpotMs)) : null,
  );
  return joinFacts(
    { ok: cache === 'hit' ? 'Cache hit' : figures, error: 'Call failed', cancelled: 'Call cancelled' }[outcome],
    runtime === 'simulator' && 'simulated',
  );
}
