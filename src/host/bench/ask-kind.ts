import * as vscode from 'vscode';
import { KINDS, type Kind } from '../../core/bench/for-commands';

export const OFFERED_KINDS = KINDS.filter(({ scripted }) => !scripted);

export const questionOf = ({ question, purpose }: Kind): string => question ?? purpose;

export async function askKind(): Promise<Kind | undefined> {
  const items = OFFERED_KINDS.map((kind) => ({
    label: questionOf(kind),
    description: `${kind.title}: ${kind.purpose}`,
    chosen: kind,
  }));
  const options = {
    title: 'New Benchmark',
    placeHolder: 'What do you want to know?',
    matchOnDescription: true,
    ignoreFocusOut: true,
  };
  return (await vscode.window.showQuickPick(items, options))?.chosen;
}
