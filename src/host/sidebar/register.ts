import * as vscode from 'vscode';
import { SECTIONS, type SectionId } from '../base/ids';

/** A section as VS Code knows it, before anything is loaded to fill it. */
export interface SectionFrame {
  id: SectionId;
  view: vscode.TreeView<vscode.TreeItem>;
  redraw(): void;
}

/** Part of activation. VS Code asks for a section's rows only once it is on the screen. */
export function registerSections(rowsOf: (frame: SectionFrame) => Promise<vscode.TreeItem[]>): vscode.Disposable[] {
  return SECTIONS.flatMap((id) => {
    const changed = new vscode.EventEmitter<void>();
    const view = vscode.window.createTreeView<vscode.TreeItem>(id, {
      canSelectMany: id !== 'llmLens.sessionList',
      treeDataProvider: {
        onDidChangeTreeData: changed.event,
        getTreeItem: (row) => row,
        getChildren: (): Promise<vscode.TreeItem[]> => rowsOf({ id, view, redraw: () => changed.fire() }),
      },
    });
    return [view, changed];
  });
}
