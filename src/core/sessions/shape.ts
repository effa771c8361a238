// What a replay needs of a session: lengths, shared prefixes and pauses.
import { LensError } from '../base/failure';
import type { Session } from './session';

/** The most that a trace may hold. */
const MAX_TOKENS_OF_A_CALL = 2_000_000;

export interface ShapeCall {
  /** From the session's start. */
  startMs: number;
  e2eMs: number;
  inputTokens: number;
  outputTokens: number;
  cachedTokens: number | null;
  /** The index of the call whose prompt this one continues. Null starts a conversation, as a subagent does. */
  follows: number | null;
  /** The tokens at its start that equal that call's prompt: all of that prompt, if this one only grew. */
  sharedTokens: number;
}

export interface SessionShape {
  id: string;
  client: string | null;
  model: string;
  /** The successful ones, oldest first. */
  calls: ShapeCall[];
}

export function shapeOf({ id, client, model, startedAt, timeline }: Session): SessionShape {
  const succeeded = timeline.filter(({ outcome }) => outcome === 'ok');
  const wrong = succeeded.find(
    (call) => Math.max(call.inputTokens ?? 0, call.outputTokens ?? 0) > MAX_TOKENS_OF_A_CALL,
  );
  if (wrong)
    throw new LensError(
      'malformed',
      `The server reported an impossible number of tokens for call ${timeline.indexOf(wrong) + 1} of this session, so it cannot be replayed or written as a trace. Record it again.`,
    );
  const places = new Map<string | null, number>(succeeded.map((call, place) => [call.id, place]));
  const calls = succeeded.map((call): ShapeCall => {
    const follows = places.get(call.follows) ?? null;
    const before = follows === null ? undefined : succeeded[follows];
    const share = Math.min(1, (call.sharedChars ?? 0) / (before?.chars || 1));
    return {
      startMs: call.startedAt - startedAt,
      e2eMs: call.e2eMs ?? 0,
      inputTokens: Math.round(call.inputTokens ?? 0),
      outputTokens: Math.round(call.outputTokens ?? 0),
      cachedTokens: call.cachedTokens,
      follows,
      sharedTokens: Math.min(call.inputTokens ?? 0, Math.round((before?.inputTokens ?? 0) * share)),
    };
  });
  return { id, client, model, calls };
}
