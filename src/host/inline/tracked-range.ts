import * as vscode from 'vscode';

interface Offsets {
  start: number;
  end: number;
}

/** A stretch of a document that follows the edits around it, and knows whether its own text has changed. */
export class TrackedRange implements vscode.Disposable {
  private offsets: Offsets;
  /** The text that was accepted, and each text that we put in its place. Undo and Redo move between them. */
  private known = new Set<string>();
  private readonly listener = vscode.workspace.onDidChangeTextDocument((event) => this.follow(event));

  constructor(
    readonly document: vscode.TextDocument,
    range: vscode.Range,
  ) {
    this.offsets = { start: document.offsetAt(range.start), end: document.offsetAt(range.end) };
    this.accept();
  }

  get range(): vscode.Range {
    return this.rangeOf(this.offsets);
  }

  get text(): string {
    return this.document.getText(this.range);
  }

  /** Whether replacing it would lose nothing that the user has written since `accept`. */
  get isUnchanged(): boolean {
    return !this.document.isClosed && this.holdsKnownText(this.offsets);
  }

  accept(): void {
    this.known = new Set([withPlainLineEnds(this.text)]);
  }

  /** Call this before replacing the range with `text`, which then does not count as a change. */
  allow(text: string): void {
    this.known.add(withPlainLineEnds(text));
  }

  dispose(): void {
    this.listener.dispose();
  }

  private rangeOf({ start, end }: Offsets): vscode.Range {
    return new vscode.Range(this.document.positionAt(start), this.document.positionAt(end));
  }

  private holdsKnownText(offsets: Offsets): boolean {
    return this.known.has(withPlainLineEnds(this.document.getText(this.rangeOf(offsets))));
  }

  private follow({ document, contentChanges }: vscode.TextDocumentChangeEvent): void {
    if (document !== this.document) return;
    // Text typed at an edge does not join the range. But VS Code trims an edit to what differs, so Apply and Undo can
    // also insert at an edge. They are recognised by the text that results.
    const wide = contentChanges.reduce((offsets, change) => moved(offsets, change, true), this.offsets);
    this.offsets = this.holdsKnownText(wide)
      ? wide
      : contentChanges.reduce((offsets, change) => moved(offsets, change, offsets.start === offsets.end), this.offsets);
  }
}

const withPlainLineEnds = (text: string): string => text.replaceAll('\r\n', '\n');

function moved({ start, end }: Offsets, change: vscode.TextDocumentContentChangeEvent, takesEdges: boolean): Offsets {
  const { rangeOffset: from, rangeLength, text } = change;
  const to = from + rangeLength;
  const growth = text.length - rangeLength;
  const joins = takesEdges && rangeLength === 0 && (from === start || from === end);
  if (!joins && to <= start) return { start: start + growth, end: end + growth };
  if (!joins && from >= end) return { start, end };
  return { start: Math.min(start, from), end: Math.max(end, to) + growth };
}

/** The whole lines that a range covers. One that ends at the start of a line does not cover that line. */
export function linesOf(document: vscode.TextDocument, { start, end, isSingleLine }: vscode.Range): vscode.Range {
  const last = end.line - Number(end.character === 0 && !isSingleLine);
  return new vscode.Range(start.with({ character: 0 }), document.lineAt(last).range.end);
}
