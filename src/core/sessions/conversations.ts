// The last call of each conversation, within limits on memory.
import { sum } from '../stats/summary';
import type { Turn, TurnTexts } from './turn';

const LIMITS = { conversations: 500, messages: 500_000, textChars: 16 * 1024 * 1024 };
/** What a message takes in memory besides its text. */
const MESSAGE_CHARS = 128;

export class Conversations {
  /** The latest is first. */
  turns: Turn[] = [];
  private readonly sizes = new WeakMap<TurnTexts, number>();

  /** `turn` takes the place of `before`, which it continues. */
  add(turn: Turn, before: Turn | undefined): void {
    if (turn.texts) this.sizes.set(turn.texts, sizeOf(turn.texts));
    const turns = [turn, ...this.turns.filter((other) => other !== before)];
    if (turns.length > LIMITS.conversations) turns.splice(placeToForget(turns), 1);
    let [messages, chars] = [0, 0];
    this.turns = turns.filter((other) => (messages += other.fingerprint.messages.length) <= LIMITS.messages);
    for (const other of this.turns) {
      const size = other.texts ? (this.sizes.get(other.texts) ?? 0) : 0;
      if (chars + size > LIMITS.textChars) other.texts = undefined;
      else chars += size;
    }
  }
}

/** One-off calls push each other out first, so that a batch of them does not end an agent's session. */
function placeToForget(turns: Turn[]): number {
  const isOneOff = ({ facts }: Turn): boolean => facts.follows === undefined;
  return turns.filter(isOneOff).length > turns.length / 2 ? turns.findLastIndex(isOneOff) : turns.length - 1;
}

function sizeOf({ parts, reply, toolCalls }: TurnTexts): number {
  return sum([
    parts.system.length + reply.length,
    sum(parts.tools.map((tool) => MESSAGE_CHARS + tool.length)),
    sum(
      parts.messages.map(({ text, reasoning, marks }) => MESSAGE_CHARS + text.length + reasoning.length + marks.length),
    ),
    sum(toolCalls.map((call) => MESSAGE_CHARS + call.arguments.length + (call.id?.length ?? 0))),
  ]);
}
