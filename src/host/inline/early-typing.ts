// Until an inline chat's box has the focus, what the user types goes into their code, over the selection.
import * as vscode from 'vscode';
import { linesOf } from './tracked-range';

/** Remembers the active editor as it was when inline chat was asked for. */
export class EarlyTyping {
  readonly document: vscode.TextDocument;
  /** The selection, or else the line of the cursor. */
  readonly range: vscode.Range;
  readonly lines: vscode.Range;
  private readonly original: string;
  private readonly selected: [start: number, end: number];

  static ofActiveEditor(): EarlyTyping | undefined {
    const editor = vscode.window.activeTextEditor;
    return editor && new EarlyTyping(editor);
  }

  private constructor(private readonly editor: vscode.TextEditor) {
    const { document, selection } = editor;
    this.document = document;
    this.range = selection.isEmpty ? document.lineAt(selection.active.line).range : selection;
    this.lines = linesOf(document, this.range);
    this.original = document.getText();
    this.selected = [document.offsetAt(selection.start), document.offsetAt(selection.end)];
  }

  get hasBegun(): boolean {
    return this.find() !== undefined;
  }

  /** Puts the code back as it was, and returns what had been typed into it. */
  async takeBack(): Promise<string> {
    const found = this.find();
    if (!found || !vscode.window.visibleTextEditors.includes(this.editor)) return '';
    const { range, replaced, typed } = found;
    const fromLineStart = range.with(range.start.with({ character: 0 }));
    const code = this.document.getText(fromLineStart.with({ end: range.start })) + replaced;
    // An insertion at the start of the line pushes the box below the code. Giving it a new range would take its focus.
    const isRestored = await this.editor.edit((edit) => {
      edit.insert(fromLineStart.start, code);
      edit.delete(fromLineStart);
    });
    return isRestored ? typed : '';
  }

  /** Undefined if nothing has changed, or if something has changed outside the selection, which typing would not do. */
  private find(): { range: vscode.Range; replaced: string; typed: string } | undefined {
    const { document, original, selected } = this;
    const now = document.getText();
    // Enter changes the indentation on both sides of the cursor.
    let [start, end] = selected;
    while (isBlank(original[start - 1])) start--;
    while (isBlank(original[end])) end++;
    const typedEnd = now.length - (original.length - end);
    const keepsRest =
      typedEnd >= start && now.startsWith(original.slice(0, start)) && now.endsWith(original.slice(end));
    if (now === original || !keepsRest) return undefined;
    const blanksAfter = original.slice(selected[1], end);
    const middle = now.slice(start, typedEnd);
    const typed = middle.endsWith(blanksAfter) ? middle.slice(0, middle.length - blanksAfter.length) : middle;
    return {
      range: new vscode.Range(document.positionAt(start), document.positionAt(typedEnd)),
      replaced: original.slice(start, end),
      typed: typed.trimStart().replace(/\r?\n[ \t]*/g, '\n'),
    };
  }
}

const isBlank = (character: string | undefined): boolean => character === ' ' || character === '\t';
