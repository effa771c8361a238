export type Segment =
  { kind: 'prose'; text: string } | { kind: 'code'; text: string; language: string; closed: boolean };

/** Cuts Markdown into prose and fenced code, also where a fence is indented in a list or is still open. */
export function splitFences(markdown: string): Segment[] {
  const segments: Segment[] = [];
  let lines: string[] = [];
  let open: { indent: number; fence: string; language: string } | null = null;
  const close = (closed: boolean): void => {
    const text = lines.join('\n');
    if (open) segments.push({ kind: 'code', text, language: open.language, closed });
    else if (text.trim() !== '') segments.push({ kind: 'prose', text });
    lines = [];
  };

  for (const line of markdown.split(/\r\n?|\n/)) {
    const [, indent = '', fence = '', info = ''] = /^( *)(`{3,}|~{3,})([^`]*)$/.exec(line) ?? [];
    if (!open && fence) {
      close(true);
      open = { indent: indent.length, fence, language: /^[\w+#.-]*/.exec(info.trim())?.[0] ?? '' };
    } else if (open && fence.startsWith(open.fence) && info.trim() === '' && indent.length < open.indent + 4) {
      close(true);
      open = null;
    } else {
      lines.push(open ? line.slice(Math.min(open.indent, line.search(/[^ ]|$/))) : line);
    }
  }
  close(false);
  return segments;
}

/**
 * False for a block that was cut off, however that happened. One whose last inner fence opens a block was cut too:
 * the fence that seems to close it belongs to that inner block.
 */
export function isWholeBlock({ text, closed }: Segment & { kind: 'code' }): boolean {
  const fences = text.split('\n').filter((line) => /^ {0,3}(```|~~~)/.test(line));
  return closed && !/^ *(`+|~+)\w/.test(fences.at(-1) ?? '');
}

/** Wraps the text in a Markdown code fence that is longer than any run of backticks in it. */
export function fenced(text: string, language = ''): string {
  const longest = (text.match(/`{3,}/g) ?? []).reduce((most, run) => Math.max(most, run.length), 2);
  const fence = '`'.repeat(longest + 1);
  return `${fence}${language}\n${text}\n${fence}`;
}

/** Gives a model's code the indentation and ending of the text that it replaces. `before` is the line up to there. */
export function fitCode(code: string, replaced: string, before: string): string {
  const indentOf = (text: string): string => /^[ \t]*(?=\S)/m.exec(text)?.[0] ?? '';
  const indent = indentOf(before + replaced) || (before.trim() === '' ? before : '');
  const body = code.trimEnd().replace(/^\s*\n/, '');
  // If the selection began after the indentation, a model often indents every line but the first, which already fits.
  const [, ...laterLines] = body.split('\n').filter((line) => line.trim() !== '');
  const keptIndent =
    before !== '' &&
    laterLines.length > 0 &&
    laterLines.every((line) => line.startsWith(indent)) &&
    indentOf(laterLines.at(-1) ?? '') === indentOf(replaced.trimEnd().split('\n').at(-1) ?? '');
  const indented = indentOf(body) === '' && !keptIndent ? body.replace(/^(?=.)/gm, indent) : body;
  return (before === '' ? indented : indented.trimStart()) + (/\r?\n\s*$/.exec(replaced)?.[0] ?? '');
}
