import * as vscode from 'vscode';
import { cancelled } from '../../core/base/failure';
import { joinFacts } from '../../core/text/format';
import { confirm } from '../base/notify';

export type SavedItem = vscode.QuickPickItem & { id: string };

interface Collection {
  title: string;
  noun: string;
  list(): Promise<SavedItem[]>;
  delete(id: string): Promise<unknown>;
}

/** Returns the chosen id. Each row also has a Delete button. */
export async function pickSaved(collection: Collection): Promise<string> {
  const { title, noun } = collection;
  const buttons = [{ iconPath: new vscode.ThemeIcon('trash'), tooltip: 'Delete' }];
  const items = await collection.list();
  const picker = Object.assign(vscode.window.createQuickPick<SavedItem>(), {
    title,
    items: items.map((item) => ({ ...item, buttons })),
    matchOnDescription: true,
  });
  const { item, remove } = await new Promise<{ item: SavedItem; remove: boolean }>((resolve, reject) => {
    picker.onDidAccept(() => picker.selectedItems[0] && resolve({ item: picker.selectedItems[0], remove: false }));
    picker.onDidTriggerItemButton((event) => resolve({ item: event.item, remove: true }));
    picker.onDidHide(() => reject(cancelled()));
    picker.show();
  }).finally(() => picker.dispose());
  if (!remove) return item.id;

  if (await confirm(`Delete this ${noun}?`, joinFacts(item.label, item.description), 'Delete')) {
    await collection.delete(item.id);
    if (items.length === 1) throw cancelled();
  }
  return pickSaved(collection);
}
