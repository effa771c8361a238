import * as vscode from 'vscode';
import type { Retention } from '../../core/journal/retention';
import { countOf } from '../../core/text/format';
import { confirm, reportFailure } from '../base/notify';
import { isSet, isValid, readSetting } from '../base/settings';
import type { Thread } from '../base/threads';

const SETTINGS = [
  ['days', 'history.days'],
  ['calls', 'history.maxCalls'],
] as const;

/** Passes the user's limits on to the data folder. A setting that cannot be read changes nothing. */
export function followRetentionSettings(store: Thread<'store'>, onApplied: () => void): vscode.Disposable {
  const read = (counts: (name: (typeof SETTINGS)[number][1]) => boolean): Partial<Retention> | null => {
    const chosen = SETTINGS.filter(([, name]) => counts(name) && isValid(name));
    return chosen.length > 0 ? Object.fromEntries(chosen.map(([limit, name]) => [limit, readSetting(name)])) : null;
  };

  // The Settings editor saves as one types, so "365" passes through "3". Nothing is deleted without a yes.
  async function change(wanted: Partial<Retention>): Promise<void> {
    const excess = await store.run('countExcess', wanted);
    const detail = 'They are beyond the new limit of the call history. This cannot be undone.';
    if (excess > 0 && !(await confirm(`Delete ${countOf(excess, 'recorded call')}?`, detail, 'Delete'))) return;
    await store.run('setRetention', { wanted, erases: excess > 0 });
    onApplied();
  }

  // At the start only what the user set counts. The settings' defaults would undo `llm-lens history keep`.
  const atStart = read(isSet);
  if (atStart) store.run('setRetention', { wanted: atStart, erases: false }).catch(reportFailure);
  return vscode.workspace.onDidChangeConfiguration((event) => {
    const wanted = read((name) => event.affectsConfiguration(`llmLens.${name}`));
    if (wanted) change(wanted).catch(reportFailure);
  });
}
