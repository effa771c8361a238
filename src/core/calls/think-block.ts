import type { OutputDelta } from './call';

const OPEN = '<think>';
const CLOSE = '</think>';

/** Separates a leading `<think>` block from the answer, however the tags are split across chunks. */
export class ThinkBlockSplitter {
  private state: 'start' | 'inside' | 'after' | 'answer' = 'start';
  /** Text that may still turn out to be part of a tag. */
  private held = '';

  /** True until the text has shown whether it opens with a block. */
  get undecided(): boolean {
    return this.state === 'start';
  }

  push(chunk: string): OutputDelta {
    if (this.state === 'answer') return { text: chunk, reasoning: '' };
    let rest = this.held + chunk;
    let reasoning = '';
    this.held = '';

    if (this.state === 'start') {
      const trimmed = rest.trimStart();
      if (trimmed.startsWith(OPEN)) {
        this.state = 'inside';
        rest = trimmed.slice(OPEN.length);
      } else if (OPEN.startsWith(trimmed)) {
        this.held = rest;
        return { text: '', reasoning };
      } else {
        this.state = 'answer';
      }
    }
    if (this.state === 'inside') {
      const close = rest.indexOf(CLOSE);
      if (close === -1) {
        const tagStart = rest.lastIndexOf('<');
        if (tagStart !== -1 && CLOSE.startsWith(rest.slice(tagStart))) this.held = rest.slice(tagStart);
        return { text: '', reasoning: rest.slice(0, rest.length - this.held.length) };
      }
      this.state = 'after';
      reasoning = rest.slice(0, close);
      rest = rest.slice(close + CLOSE.length);
    }
    if (this.state === 'after') {
      // The blank lines after the block are not yet an answer.
      rest = rest.trimStart();
      if (rest !== '') this.state = 'answer';
    }
    return { text: rest, reasoning };
  }

  end(): OutputDelta {
    const { held } = this;
    this.held = '';
    return this.state === 'inside' ? { text: '', reasoning: held } : { text: held, reasoning: '' };
  }
}
