import type { OutputDelta } from './call';

const OPEN = '<think>';
const CLOSE = '</think>';
const MAX_LEADING_BLANKS = 1024;

export interface SplitOutput extends OutputDelta {
  /** All the text that was given out before turned out to be reasoning, as did this one's `reasoning`. */
  retracts?: boolean;
}

/**
 * Separates reasoning from the answer in a text, however its tags are split across chunks. The block either leads the
 * text, or was opened by the chat template, so that only its closing tag comes.
 */
export class ThinkBlockSplitter {
  /** `untagged` text is taken for the answer until a lone closing tag shows otherwise. */
  private state: 'start' | 'untagged' | 'inside' | 'after' | 'answer' = 'start';
  /** Text that may still turn out to be part of a tag. */
  private held = '';
  /** Set once the server has sent reasoning in a field of its own, after which a lone tag is only text. */
  isSeparated = false;
  sawBlock = false;
  private isInCode = false;
  private lastCharacter = '';

  /** True until the text has shown whether it opens with a block. */
  get undecided(): boolean {
    return this.state === 'start';
  }

  push(chunk: string): SplitOutput {
    if (this.state === 'answer') return { text: chunk, reasoning: '' };
    let rest = this.held + chunk;
    this.held = '';
    if (this.state === 'start') {
      const trimmed = rest.trimStart();
      if (trimmed.startsWith(OPEN)) {
        this.state = 'inside';
        rest = trimmed.slice(OPEN.length);
      } else if (OPEN.startsWith(trimmed) && rest.length <= MAX_LEADING_BLANKS) {
        this.held = rest;
        return { text: '', reasoning: '' };
      } else {
        this.state = this.isSeparated ? 'answer' : 'untagged';
      }
    }
    if (this.state === 'untagged') return this.readUntagged(rest);
    return this.state === 'inside' ? this.readInside(rest) : { text: this.readAfter(rest), reasoning: '' };
  }

  end(): OutputDelta {
    const { held } = this;
    this.held = '';
    return this.state === 'inside' ? { text: '', reasoning: held } : { text: held, reasoning: '' };
  }

  private readInside(text: string): SplitOutput {
    this.sawBlock = true;
    const close = text.indexOf(CLOSE);
    if (close === -1) return { text: '', reasoning: this.holdPartialTag(text) };
    this.state = 'after';
    return { text: this.readAfter(text.slice(close + CLOSE.length)), reasoning: text.slice(0, close) };
  }

  /** The blank lines after the block are not yet an answer. */
  private readAfter(text: string): string {
    const answer = this.state === 'after' ? text.trimStart() : text;
    if (answer !== '') this.state = 'answer';
    return answer;
  }

  private readUntagged(text: string): SplitOutput {
    const tag = text.includes('<') ? /<\/?think>/.exec(text) : null;
    const before = tag ? text.slice(0, tag.index) : this.holdPartialTag(text);
    for (let at = before.indexOf('`'); at !== -1; at = before.indexOf('`', at + 1)) this.isInCode = !this.isInCode;
    this.lastCharacter = before.at(-1) ?? this.lastCharacter;
    if (!tag) return { text: before, reasoning: '' };

    // An answer may talk about the tag: in code, in quotes, as a word of a sentence, or after its opening twin.
    if (tag[0] === OPEN || this.isInCode || /[ "'(“‘]/.test(this.lastCharacter)) {
      this.state = 'answer';
      return { text, reasoning: '' };
    }
    return { ...this.readInside(text), retracts: true };
  }

  /** Returns the text up to a last part that could start a tag. */
  private holdPartialTag(text: string): string {
    if (!text.includes('<')) return text;
    const start = text.lastIndexOf('<');
    const tail = text.slice(start);
    if (!(CLOSE.startsWith(tail) || (this.state === 'untagged' && OPEN.startsWith(tail)))) return text;
    this.held = tail;
    return text.slice(0, start);
  }
}
