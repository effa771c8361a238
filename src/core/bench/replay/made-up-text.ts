import { createHash, randomUUID } from 'node:crypto';
import { headTokensOf, PUNCTUATION_TOKENS } from '../prompts/prompt-sizer';
import { WORDS } from '../prompts/prompt-writer';
import type { Driver } from '../running/driver';
import { INVITATION_WORDS } from '../settings/workloads';

const INVITATION_TOKENS = INVITATION_WORDS + PUNCTUATION_TOKENS;
const NAME_WORDS = 7;
/** Each word has five letters and a space. */
const WORD_CHARS = 6;
const DECK = WORDS.map((word) => `${word} `).join('');

/** Writes text of a given length in the target's tokens. No two writers give the same text. */
export class MadeUpText {
  /** What the chat template puts before the first message. */
  readonly headTokens: number;
  private readonly salt = randomUUID();
  private readonly tokensPerWord: number;
  private readonly invitation: string;
  private serial = 0;

  constructor({ sizer, workload }: Pick<Driver, 'sizer' | 'workload'>) {
    this.headTokens = headTokensOf(sizer.templateTokens);
    this.tokensPerWord = (sizer.tokensFor(1000) - sizer.tokensFor(0)) / 1000;
    this.invitation = workload.invitation;
  }

  /** Equal names give equal text. It ends with a space. */
  named(name: string, tokens: number): string {
    const [start = 0, ...digits] = createHash('sha256').update(`${this.salt} ${name}`).digest();
    const tag = digits.slice(0, NAME_WORDS).map((digit) => `${WORDS[digit % WORDS.length]} `);
    const length = this.charsFor(tokens);
    const filler = DECK.repeat(Math.ceil(length / DECK.length) + 1).slice((start % WORDS.length) * WORD_CHARS);
    return (tag.join('') + filler).slice(0, length);
  }

  fresh(tokens: number): string {
    return this.named(`fresh ${this.serial++}`, tokens);
  }

  /** The first `tokens` of the text as a user's message, which asks for a long reply where there is room for that. */
  asRequest(text: string, tokens: number): string {
    const hasRoom = tokens >= INVITATION_TOKENS + NAME_WORDS;
    const body = text.slice(0, this.charsFor(hasRoom ? tokens - INVITATION_TOKENS : tokens)).trimEnd();
    return hasRoom ? body + this.invitation : body;
  }

  private charsFor(tokens: number): number {
    return Math.max(1, Math.round(tokens / this.tokensPerWord)) * WORD_CHARS;
  }
}
