// The stable API cannot focus a comment thread. VS Code does focus one that it opens itself, for "Add Comment", and
// hands that thread over only with a submitted reply. So we have it open one, and submit a space to get hold of it.
import { setTimeout as sleep } from 'node:timers/promises';
import * as vscode from 'vscode';

export const CONTROLLER_ID = 'llmLens.inline';
const STEP_WAIT_MS = 2000;
const POLL_MS = 20;

/** A thread with a text box. */
export class CommentBox {
  private close: () => void = () => undefined;
  /** VS Code folds the box away when the command that it submitted to returns, so that command waits for this. */
  readonly closed = new Promise<void>((resolve) => (this.close = resolve));

  constructor(
    readonly thread: vscode.CommentThread,
    private readonly input: vscode.TextDocument | undefined,
  ) {}

  /** Returns whether it could. If not, VS Code has to, by folding the box. */
  async removeTyped(text: string): Promise<boolean> {
    const { input } = this;
    // An edit is refused if the user types meanwhile.
    for (let attempt = 0; attempt < 5 && input?.getText().startsWith(text); attempt++) {
      const edit = new vscode.WorkspaceEdit();
      edit.delete(input.uri, new vscode.Range(input.positionAt(0), input.positionAt(text.length)));
      if (await vscode.workspace.applyEdit(edit)) return true;
    }
    return false;
  }

  dispose(): void {
    this.thread.dispose();
    this.close();
  }
}

export class CommentBoxes implements vscode.Disposable {
  private readonly controller = vscode.comments.createCommentController(CONTROLLER_ID, 'LLM Lens');
  private opening: { input: vscode.TextDocument; box?: CommentBox } | undefined;

  constructor() {
    this.controller.options = {
      prompt: 'Ask about this code…',
      placeHolder: 'Ask about this code. Enter sends, Escape closes.',
    };
  }

  /** At the selection of the active editor. If the detour fails, the box still opens, but needs a click. */
  async open(document: vscode.TextDocument, range: vscode.Range): Promise<CommentBox> {
    const box =
      (await this.openFocused(document)) ??
      new CommentBox(this.controller.createCommentThread(document.uri, range, []), undefined);
    box.thread.collapsibleState = vscode.CommentThreadCollapsibleState.Expanded;
    return box;
  }

  /** The box being opened, if this reply is the one that we submitted ourselves. */
  claim({ thread }: vscode.CommentReply): CommentBox | undefined {
    if (!this.opening || this.opening.box) return undefined;
    return (this.opening.box = new CommentBox(thread, this.opening.input));
  }

  dispose(): void {
    this.controller.dispose();
  }

  private async openFocused(document: vscode.TextDocument): Promise<CommentBox | undefined> {
    try {
      if (!(await this.offerCommenting(document))) return undefined;
      const earlier = new Set(vscode.workspace.textDocuments);
      await vscode.commands.executeCommand('workbench.action.addComment');
      const input = await until(() =>
        vscode.workspace.textDocuments.find(
          (each) => each.uri.authority.toLowerCase() === CONTROLLER_ID.toLowerCase() && !earlier.has(each),
        ),
      );
      if (!input) return undefined;

      const space = new vscode.WorkspaceEdit();
      space.insert(input.uri, new vscode.Position(0, 0), ' ');
      const spaced = await vscode.workspace.applyEdit(space);
      this.opening = { input };
      void vscode.commands.executeCommand('editor.action.submitComment');
      const box = await until(() => this.opening?.box);
      if (spaced) await box?.removeTyped(' ');
      return box;
    } finally {
      this.opening = undefined;
      // Or every line would keep a "+" in its margin.
      this.controller.commentingRangeProvider = undefined;
    }
  }

  private async offerCommenting(document: vscode.TextDocument): Promise<boolean> {
    let asked = false;
    this.controller.commentingRangeProvider = {
      provideCommentingRanges: (each) => {
        asked ||= each === document;
        return each === document ? [new vscode.Range(0, 0, document.lineCount - 1, 0)] : [];
      },
    };
    await until(() => asked || undefined);
    // The answer has to reach the window first.
    await sleep(POLL_MS);
    return asked;
  }
}

async function until<T>(look: () => T | undefined): Promise<T | undefined> {
  for (let waited = 0; waited < STEP_WAIT_MS && look() === undefined; waited += POLL_MS) await sleep(POLL_MS);
  return look();
}
