import * as vscode from 'vscode';
import { logFailure } from '../../core/base/log';
import { countOf, joinFacts } from '../../core/text/format';
import { commandId, type CommandName } from '../base/ids';
import { asPlainText } from '../base/notify';

const MOST_ROWS = 100;

export interface RowFacts {
  id: string;
  /** What the menus of package.json match. */
  type: 'session' | 'run' | 'check' | 'liveRun' | 'chat';
  label: string;
  description: string;
  /** Further lines of the tooltip. */
  details: string[];
  icon: string;
  /** Why it has the colour of a warning, for those who cannot see that. */
  warning?: string | false;
  opens: CommandName;
}

const WARNING = new vscode.ThemeColor('list.warningForeground');

export function rowOf({ id, type, label, description, details, icon, warning, opens }: RowFacts): vscode.TreeItem {
  return {
    id,
    contextValue: type,
    label: asPlainText(label),
    description: asPlainText(description),
    tooltip: asPlainText([label, description, ...details].filter(Boolean).join('\n')),
    iconPath: warning ? new vscode.ThemeIcon('warning', WARNING) : new vscode.ThemeIcon(icon),
    accessibilityInformation: { label: joinFacts(label, warning, description) },
    command: { command: commandId(opens), title: 'Open', arguments: [{ id }] },
  };
}

export function problemRow(label: string, problem: string): vscode.TreeItem {
  const text = asPlainText(problem);
  return { label, description: text, tooltip: text, iconPath: new vscode.ThemeIcon('warning', WARNING) };
}

/** The newest rows, then one that opens a picker of all, then the files that could not be read. */
export function savedRows<Saved extends { id: string }>(
  all: Saved[],
  toRow: (saved: Saved) => vscode.TreeItem,
  { noun, browse, problems }: { noun: string; browse: CommandName; problems: string[] },
): vscode.TreeItem[] {
  const more = {
    label: `Search All ${countOf(all.length, noun)}…`,
    iconPath: new vscode.ThemeIcon('search'),
    command: { command: commandId(browse), title: 'Search' },
  };
  // A file can pass as whole and still lack a field, which must not hide the others.
  const rowOrProblem = (saved: Saved): vscode.TreeItem => {
    try {
      return toRow(saved);
    } catch (error) {
      logFailure(`Listing ${saved.id}`, error);
      return problemRow('Unreadable file', `${saved.id}.jsonl is damaged. Delete it, or restore it from a backup.`);
    }
  };
  return [
    ...all.slice(0, MOST_ROWS).map(rowOrProblem),
    ...(all.length > MOST_ROWS ? [more] : []),
    ...problems.slice(0, MOST_ROWS).map((problem) => problemRow('Unreadable file', problem)),
  ];
}
