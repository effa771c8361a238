import { shuffled, type Random } from '../../stats/random';
import { INVITATION_WORDS } from '../settings/workloads';

// Common words of equal length: nearly every tokenizer has one token for each, so any choice of them is equally long.
export const WORDS = (
  'water house light world night place river paper music table green black white small large young early money power ' +
  'field horse bread glass stone plant train board chair clock cloud dream earth floor fruit grass heart hotel metal ' +
  'month mouth north ocean paint party peace phone piece plane plate point queen radio round scene sheep shirt sleep ' +
  'smile sound south space sport stage steel store storm sugar teeth tower track trade truck voice watch wheel woman ' +
  'beach block brain chain child class coast court cream crowd dance dress drink event faith glove group guard guest ' +
  'honey image judge knife level lunch march match model motor mouse novel nurse order pilot price prize range route ' +
  'scale shape shell shore smoke speed staff stick style taste title touch truth wheat'
).split(' ');

/** A prompt starts with a serial number, written with words for digits. Seven digits in base 128 hold 49 bits. */
const TAG_WORDS = 7;
/** The tag and the invitation. */
export const FIXED_WORDS = TAG_WORDS + INVITATION_WORDS;

/** Writes prompts that no server has seen before. */
export class PromptWriter {
  /** Never from the seed, or a repeated run would be answered from the cache. */
  private serial = Math.floor(Math.random() * 2 ** 48);
  private readonly deck: string;

  constructor(
    private readonly random: Random,
    private readonly invitation: string,
  ) {
    this.deck = shuffled(WORDS, random)
      .map((word) => ` ${word}`)
      .join('');
  }

  /** A unique start, then `fillerWords` more. */
  prefix(fillerWords: number): string {
    const wordLength = this.deck.length / WORDS.length;
    const start = Math.floor(this.random() * WORDS.length) * wordLength;
    const end = start + fillerWords * wordLength;
    return this.tag() + this.deck.repeat(Math.ceil(end / this.deck.length)).slice(start, end);
  }

  prompt(fillerWords: number): string {
    return this.prefix(fillerWords) + this.invitation;
  }

  /** Two prompts of equal length that differ only in their last few words. */
  pairWithSharedPrefix(fillerWords: number): [string, string] {
    const shared = this.prefix(Math.max(0, fillerWords - TAG_WORDS));
    return [`${shared} ${this.tag()}${this.invitation}`, `${shared} ${this.tag()}${this.invitation}`];
  }

  /** The lowest digit comes first, so that neighbouring prompts differ from their first token. */
  private tag(): string {
    const words = [];
    for (let rest = this.serial++; words.length < TAG_WORDS; rest = Math.floor(rest / WORDS.length)) {
      words.push(WORDS[rest % WORDS.length]);
    }
    return words.join(' ');
  }
}
