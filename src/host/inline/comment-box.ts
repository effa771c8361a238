// The stable API cannot focus a comment thread. VS Code does focus one that it opens itself, for "Add Comment", and
// hands that thread over only with a submitted reply. So we have it open one, and submit a space to get hold of it.
import { setTimeout as sleep } from 'node:timers/promises';
import * as vscode from 'vscode';
import { log, logFailure } from '../../core/base/log';

const CONTROLLER_ID = 'llmLens.inline';
const STEP_WAIT_MS = 4000;
const POLL_MS = 20;
const EDIT_ATTEMPTS = 500;
const START = new vscode.Position(0, 0);

/** A thread with a text box. */
export class CommentBox {
  private close: () => void = () => undefined;
  /** VS Code folds the box away when the command that it submitted to returns, so that command waits for this. */
  readonly closed = new Promise<void>((resolve) => (this.close = resolve));

  constructor(
    public thread: vscode.CommentThread,
    private readonly controller: vscode.CommentController,
  ) {}

  get typed(): string {
    return inputs().at(-1)?.document.getText() ?? '';
  }

  /** Goes on in a thread that VS Code opened, in which the user has typed. */
  moveTo(thread: vscode.CommentThread): void {
    this.thread.dispose();
    this.thread = thread;
    thread.collapsibleState = vscode.CommentThreadCollapsibleState.Expanded;
  }

  /**
   * Replaces the start of what is typed, and returns whether that worked. If a sent message cannot be removed, the
   * caller lets its command return, at which VS Code empties and folds the box.
   */
  replaceStart(old: string, text: string): Promise<boolean> {
    return replaceStart(old, text);
  }

  dispose(): void {
    this.thread.dispose();
    // The provider is needed only for opening. But removing it redraws every thread, which would take the focus from an
    // open box.
    this.controller.commentingRangeProvider = undefined;
    this.close();
  }
}

export class CommentBoxes implements vscode.Disposable {
  private readonly controller = vscode.comments.createCommentController(CONTROLLER_ID, 'LLM Lens');
  private opening: { box?: CommentBox } | undefined;
  private awaitsHandOver = false;
  private hasDrawnPanel = false;

  constructor() {
    this.controller.options = {
      prompt: 'Ask about this code…',
      placeHolder: 'Ask about this code. Enter sends, Escape closes.',
    };
  }

  /** Opens a box at the active editor's selection. If it cannot be focused, it still opens, and needs a click. */
  async open(document: vscode.TextDocument, lines: vscode.Range, isEdited: () => boolean): Promise<CommentBox> {
    this.opening = {};
    const focused = await this.openFocused(document, lines, isEdited).finally(() => (this.opening = undefined));
    if (!focused)
      log('warn', 'VS Code did not hand over a comment thread in time, so inline chat opens without the focus.');
    const box =
      focused ?? new CommentBox(this.controller.createCommentThread(document.uri, lines, []), this.controller);
    box.thread.collapsibleState = vscode.CommentThreadCollapsibleState.Expanded;
    return box;
  }

  /**
   * Call this with every submitted reply. It returns true, once, for the one that `openFocused` asked for, which is no
   * message and can come late.
   */
  isHandOver(): boolean {
    const { awaitsHandOver } = this;
    this.awaitsHandOver = false;
    return awaitsHandOver;
  }

  /** The box that is being opened, whose thread comes with the first reply that is submitted. */
  claim({ thread }: vscode.CommentReply): CommentBox | undefined {
    return this.opening && (this.opening.box ??= new CommentBox(thread, this.controller));
  }

  dispose(): void {
    this.controller.dispose();
  }

  private async openFocused(
    document: vscode.TextDocument,
    lines: vscode.Range,
    isEdited: () => boolean,
  ): Promise<CommentBox | undefined> {
    if (!(await this.offerCommenting(document, lines))) return undefined;
    await this.forestallPanel();
    const earlier = new Set(inputs());
    // If the user has typed over the selection, the cursor may have left these lines.
    const line = lines.start.line + 1;
    const at = isEdited() ? [{ range: { startLineNumber: line, endLineNumber: line, endColumn: 1 } }] : [];
    await vscode.commands.executeCommand('workbench.action.addComment', ...at);
    if (!(await until(() => inputs().find((each) => !earlier.has(each))))) return undefined;

    await replaceStart('', ' ');
    this.awaitsHandOver = true;
    void vscode.commands.executeCommand('editor.action.submitComment');
    const box = await until(() => this.opening?.box);
    await replaceStart(' ', '');
    return box;
  }

  /**
   * By default, VS Code opens its Comments panel with a thread unless that panel has been drawn before. So it is drawn
   * once and closed again, which needs no change to a setting that other extensions rely on.
   */
  private async forestallPanel(): Promise<void> {
    if (this.hasDrawnPanel || vscode.workspace.getConfiguration('comments').get('openView') !== 'firstFile') return;
    this.hasDrawnPanel = true;
    try {
      // Keys that were typed while the panel had the focus would be lost.
      await vscode.commands.executeCommand('workbench.action.focusCommentsPanel', { preserveFocus: true });
      await vscode.commands.executeCommand('workbench.action.closePanel');
    } catch (error) {
      logFailure('Keeping the Comments panel closed', error);
    }
  }

  private async offerCommenting(document: vscode.TextDocument, lines: vscode.Range): Promise<boolean> {
    let asked = false;
    this.controller.commentingRangeProvider = {
      provideCommentingRanges: (each) => {
        asked ||= each === document;
        return each === document ? [lines] : [];
      },
    };
    await until(() => asked || undefined);
    // "Add Comment" fails until the ranges have reached the window, and no event says when they have.
    await sleep(POLL_MS);
    return asked;
  }
}

/** The editors of our text boxes. They are looked up each time, since VS Code makes a new one when it redraws a thread. */
const inputs = (): vscode.TextEditor[] =>
  vscode.window.visibleTextEditors.filter(
    ({ document }) => document.uri.authority.toLowerCase() === CONTROLLER_ID.toLowerCase(),
  );

async function replaceStart(old: string, text: string): Promise<boolean> {
  // An edit is refused if the user types meanwhile.
  for (let attempt = 0; attempt < EDIT_ATTEMPTS; attempt++) {
    const input = inputs().findLast(({ document }) => document.getText().startsWith(old));
    if (!input) break;
    const range = new vscode.Range(START, input.document.positionAt(old.length));
    if (await input.edit((edit) => (old === '' ? edit.insert(START, text) : edit.replace(range, text)))) return true;
  }
  return false;
}

async function until<T>(look: () => T | undefined): Promise<T | undefined> {
  for (let waited = 0; waited < STEP_WAIT_MS && look() === undefined; waited += POLL_MS) await sleep(POLL_MS);
  return look();
}
