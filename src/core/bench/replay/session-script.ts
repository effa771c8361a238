import type { SessionShape, ShapeCall } from '../../sessions/shape';
import type { Random } from '../../stats/random';
import type { Driver } from '../running/driver';
import { dueTimes } from '../running/load-plan';
import type { Script } from '../running/script';
import type { BenchConfig } from '../settings/config';
import { promptFor, type EarlierCall } from './conversation';
import { MadeUpText } from './made-up-text';
import { mostCalls, Playback } from './playback';

export interface SessionCopies {
  session: SessionShape;
  copies: number;
  /** Copies started per second. Null starts them together. */
  rate: number | null;
  maxPauseMs: number;
}

export function sessionScript(plan: SessionCopies, driver: Driver, config: BenchConfig, random: Random): Script {
  const { session, copies, rate } = plan;
  return {
    calls: Math.min(session.calls.length * copies, mostCalls(config)),
    async play(send, signal) {
      const playback = new Playback(config, send, signal);
      const load = { concurrency: copies, rate, arrival: config.arrival, requests: copies, durationMs: Infinity };
      const schedule = rate === null ? null : dueTimes(load, rate, random);
      const playing = [];
      for (let copy = 0; copy < copies; copy++) {
        if (!(await playback.reach(playback.startedAt + (schedule?.next().value ?? 0)))) break;
        playing.push(playCopy(plan, copy, playback, new MadeUpText(driver)));
      }
      await Promise.all(playing);
      return playback.ending;
    },
  };
}

const endOf = ({ startMs, e2eMs }: ShapeCall): number => startMs + e2eMs;

/** A call waits for those that had ended before it in the session, and then for the pause that followed them. */
async function playCopy(plan: SessionCopies, copy: number, playback: Playback, text: MadeUpText): Promise<void> {
  const { calls } = plan.session;
  const lastFollower = new Map(calls.map(({ follows }, turn) => [follows, turn]));
  const earlier = new Map<number | null, EarlierCall>();
  const unawaited = new Map<ShapeCall, Promise<unknown>>();

  for (const [turn, recorded] of calls.entries()) {
    let lastEventMs = calls[turn - 1]?.startMs ?? recorded.startMs;
    for (const [other, ended] of unawaited) {
      // A stream's last byte can be stamped just after the agent, which has seen its end, sends the next call.
      const isItsReply = other === calls[recorded.follows ?? -1] && recorded.inputTokens > other.inputTokens;
      if (endOf(other) > recorded.startMs && !isItsReply) continue;
      await ended;
      unawaited.delete(other);
      lastEventMs = Math.max(lastEventMs, endOf(other));
    }
    const pauseMs = Math.min(recorded.startMs - lastEventMs, plan.maxPauseMs);
    if (!(await playback.reach(performance.now() + pauseMs)) || !playback.isOpen) break;

    const prompt = promptFor(recorded, earlier.get(recorded.follows), text);
    if (lastFollower.get(recorded.follows) === turn) earlier.delete(recorded.follows);
    const made: EarlierCall = { recorded, prompt };
    if (lastFollower.has(turn)) earlier.set(turn, made);
    const outputTokens = Math.max(1, recorded.outputTokens);
    const work = {
      messages: prompt.parts.map(({ message }) => message),
      maxTokens: outputTokens,
      sentTokens: prompt.tokens,
      keepsText: true,
      planned: { copy, turn, inputTokens: recorded.inputTokens, outputTokens },
    };
    unawaited.set(
      recorded,
      playback.send(work, null).then((sent) => (made.sent = sent)),
    );
  }
  await Promise.all(unawaited.values());
}
