// Picks the few conversations that are worth comparing with a request, at a small fixed cost for each.
import { echoesReply, type NewTurn, type Turn } from './turn';

/** Only this many are compared in full, since that takes time in proportion to their length. */
export const SHORTLIST = 8;
const LAST_MESSAGES = 12;
const REPLY_WITHIN_CHARS = 512;

/** `places` gives each message of `next` by its hash. Among equals, the order of `candidates` is kept. */
export function shortlist(candidates: Turn[], next: NewTurn, places: Map<string | null, number>): Turn[] {
  if (candidates.length <= SHORTLIST) return candidates;
  const ranked = candidates
    .map((turn) => ({ turn, score: resemblance(turn, next, places) }))
    .sort((a, b) => b.score - a.score);
  const chosen = new Set(ranked.slice(0, SHORTLIST).map(({ turn }) => turn));
  return candidates.filter((turn) => chosen.has(turn));
}

function resemblance(turn: Turn, next: NewTurn, places: Map<string | null, number>): number {
  const [old, now] = [turn.fingerprint, next.fingerprint];
  const last = old.messages.slice(-LAST_MESSAGES);
  const found = last.filter((message) => places.has(message)).length;
  const endsInPlace = old.messages.at(-1) === now.messages[old.messages.length - 1];
  const opensAlike = old.messages[0] === now.messages[0] || (old.messages[0] === null && endsInPlace);
  return (
    100 * Number(opensAlike) +
    2 * found -
    Math.min(2, last.length - found) +
    4 * Number(endsInPlace) +
    3 * Number(echoesReply(turn, next, REPLY_WITHIN_CHARS)) +
    Number(old.system === now.system) +
    50 * Number(old.system === now.system || turn.systemWithoutDigits === next.systemWithoutDigits) +
    Number(old.tools === now.tools) / 2 +
    Number(turn.record.outcome !== 'ok') / 4
  );
}
