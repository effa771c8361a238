/** Chunks that average more characters than this hold several tokens each. */
const LONGEST_AVERAGE_TOKEN = 8;
const SHORTEST_AVERAGE_TOKEN = 3;
export const CHARS_PER_TOKEN = 4;

/** The output chunks of one part of a reply, kept as sums, so that a long stream costs no more memory than a short one. */
export class ChunkTotals {
  chunks = 0;
  chars = 0;
  firstChars = 0;
  firstAt = 0;
  lastAt = 0;
  maxGapMs = 0;
  /** The tokens that its text looks like: one for each word, digit, few marks, or character outside ASCII. */
  textTokens = 0;
  private firstTextTokens = 0;
  private isFirstWide = false;
  /** Those that hold several words, and so several tokens for certain. */
  private wideChunks = 0;

  get spanMs(): number {
    return this.lastAt - this.firstAt;
  }

  /** Whether each chunk after the first looks like one token. */
  get isTokenByToken(): boolean {
    const later = this.chunks - 1;
    const areShort = this.chars - this.firstChars < later * LONGEST_AVERAGE_TOKEN;
    return areShort && this.wideChunks <= later * 0.05 && this.textTokens - this.firstTextTokens < later * 1.3;
  }

  /** The first chunk's share of the text. */
  get firstShare(): number {
    return this.hasBreaks && (this.isFirstWide || this.wideChunks > 0)
      ? this.firstTextTokens / this.textTokens
      : this.firstChars / this.chars;
  }

  /** Text without word breaks tells its tokens only by its length. */
  private get hasBreaks(): boolean {
    return this.textTokens * LONGEST_AVERAGE_TOKEN > this.chars;
  }

  /** Our own count of its tokens. */
  get likelyTokens(): number {
    const later = this.chunks - 1;
    if (!this.isTokenByToken) {
      return this.hasBreaks ? this.textTokens : this.chars / SHORTEST_AVERAGE_TOKEN;
    }
    const firstAsOthers = (this.firstChars * later) / (this.chars - this.firstChars);
    return later + Math.max(this.firstTextTokens, firstAsOthers >= 4 && !this.isFirstWide ? firstAsOthers : 1);
  }

  /** Beyond any tokenizer's count for text in a real language. */
  get mostTokens(): number {
    return Math.max(this.chars / 2, this.textTokens * 2);
  }

  /** `margin` is how far a tokenizer may exceed our own count. */
  couldHold(tokens: number, margin: number): boolean {
    return this.chunks > 0 && tokens <= this.likelyTokens * margin;
  }

  /** For a reply that the server did not count. */
  estimateTokens(streamed: boolean): number {
    const { chunks, chars } = this;
    return streamed && chars / chunks <= LONGEST_AVERAGE_TOKEN ? chunks : Math.ceil(chars / CHARS_PER_TOKEN);
  }

  /** Adds to the last chunk. */
  extend({ chars, tokens }: TextSize): void {
    this.chars += chars;
    this.textTokens += tokens;
    if (this.chunks > 1) return;
    this.firstChars += chars;
    this.firstTextTokens += tokens;
  }

  add({ chars, words, tokens }: TextSize, at: number): void {
    if (this.chunks++ === 0) {
      this.firstAt = at;
      this.firstChars = chars;
      this.firstTextTokens = tokens;
      this.isFirstWide = words > 1;
    } else {
      this.maxGapMs = Math.max(this.maxGapMs, at - this.lastAt);
      if (words > 1) this.wideChunks++;
    }
    this.lastAt = at;
    this.chars += chars;
    this.textTokens += tokens;
  }
}

export interface TextSize {
  chars: number;
  words: number;
  tokens: number;
}

/** A longer run of letters is rarely one token. */
const LETTERS_PER_TOKEN = 10;
const MARKS_PER_TOKEN = 3;

/** Runs for every chunk, so it is one pass without a pattern. */
export function sizeOf(text: string): TextSize {
  let words = 0;
  let tokens = 0;
  let letters = 0;
  let marks = 0;
  let isInWord = false;
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    const isLetter = (code | 32) >= 97 && (code | 32) <= 122;
    if (code > 32 && !isInWord) words++;
    const isMark = !isLetter && code > 32 && code < 128 && (code < 48 || code > 57);
    if (isLetter ? letters % LETTERS_PER_TOKEN === 0 : isMark ? marks % MARKS_PER_TOKEN === 0 : code > 32) tokens++;
    marks = isMark ? marks + 1 : 0;
    letters = isLetter ? letters + 1 : 0;
    isInWord = code > 32;
  }
  return { chars: text.length, words, tokens: Math.max(1, tokens) };
}
