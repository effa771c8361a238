import { homedir } from 'node:os';
import * as vscode from 'vscode';
import { checkTargets } from '../../core/base/check-targets';
import { fileError } from '../../core/base/files';
import { writeExport } from '../../core/base/write-file';
import { inform } from './notify';

export function askWhereToSave(name: string, filters: Record<string, string[]>): Thenable<vscode.Uri | undefined> {
  const folder = vscode.workspace.workspaceFolders?.[0]?.uri ?? vscode.Uri.file(homedir());
  return vscode.window.showSaveDialog({ defaultUri: vscode.Uri.joinPath(folder, name), filters });
}

/** Asks where to save, then writes what `render` makes for that name. It refuses to overwrite `promptFiles`. */
export async function saveAs(
  name: string,
  filters: Record<string, string[]>,
  render: (fileName: string) => string | Promise<string>,
  promptFiles: (string | null)[] = [],
): Promise<void> {
  const target = await askWhereToSave(name, filters);
  if (!target) return;
  if (target.scheme === 'file') await checkTargets([target.fsPath], promptFiles);
  const content = Buffer.from(await render(target.path));
  if (target.scheme === 'file') await writeExport(target.fsPath, content);
  // Only the editor can reach another file system, such as the local one from a remote window.
  else
    await vscode.workspace.fs.writeFile(target, content).then(undefined, (error: unknown) => {
      throw fileError('write', target.fsPath, error);
    });
  inform(`Saved ${target.fsPath}.`);
}
