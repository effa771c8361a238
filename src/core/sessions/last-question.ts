// An agent can rebuild its whole prompt, as Aider does for each mode. The last question and its answer still show.
import { sampleOf, type NewTurn, type Turn } from './turn';

/** A shorter question and answer could be in another conversation by chance. */
const DISTINCTIVE_CHARS = 24;
const LATEST_MESSAGES = 64;

/** The start of its last question, without what an agent adds below it. */
export function questionOf({ texts }: Turn): string {
  const question = texts?.parts.messages.findLast(({ role }) => role === 'user')?.text ?? '';
  return sampleOf(question).split('\n')[0]?.trimEnd() ?? '';
}

/** Whether `next` has the last question of `turn` and then its reply among its messages. */
export function holdsExchange(turn: Turn, next: NewTurn): boolean {
  const [question, reply] = [questionOf(turn), sampleOf(turn.texts?.reply ?? '')];
  if (!question || !reply || question.length + reply.length < DISTINCTIVE_CHARS) return false;
  const messages = next.texts.parts.messages.slice(-LATEST_MESSAGES, -1);
  return messages.some(({ role, text }, place) => {
    const answer = messages[place + 1];
    return (
      role === 'user' &&
      answer?.role === 'assistant' &&
      sampleOf(text).startsWith(question) &&
      answer.text.includes(reply)
    );
  });
}
