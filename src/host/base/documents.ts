import * as vscode from 'vscode';

const SCHEME = 'llm-lens';

/** Shows long texts as read-only editor documents. */
export class Documents implements vscode.Disposable {
  private readonly texts = new Map<string, string>();
  private count = 0;
  private readonly listeners = vscode.Disposable.from(
    vscode.workspace.registerTextDocumentContentProvider(SCHEME, {
      provideTextDocumentContent: (uri) => this.texts.get(uri.toString()),
    }),
    vscode.workspace.onDidCloseTextDocument(({ uri, isClosed }) => isClosed && this.texts.delete(uri.toString())),
  );

  async show(title: string, text: string): Promise<void> {
    await vscode.window.showTextDocument(this.hold(title, text), { viewColumn: vscode.ViewColumn.Beside });
  }

  async compare(title: string, before: string, after: string): Promise<void> {
    await vscode.commands.executeCommand('vscode.diff', this.hold('before', before), this.hold('after', after), title);
  }

  dispose(): void {
    this.listeners.dispose();
  }

  private hold(title: string, text: string): vscode.Uri {
    const uri = vscode.Uri.from({
      scheme: SCHEME,
      path: `/${title.replace(/[\\/]/g, '∕')}`,
      query: String(this.count++),
    });
    this.texts.set(uri.toString(), text);
    return uri;
  }
}
