import type { TimedCall } from '../calls/call';
import { describeTurnTaking } from '../calls/turn-taking';
import { targetKey } from '../runtimes/likeliest-first';
import { remedyFor, servedModelOf } from '../runtimes/remedies';
import { idOf, type Target } from '../runtimes/target';
import { sum } from '../stats/summary';
import { shortAddress } from '../text/format';

const LIVE_WINDOW_MS = 2000;

export interface BoardFigures {
  tokens: number;
  tokensPerSecond: number | null;
  /** True while replies stream: their tokens are not counted yet, so each chunk stands for one. */
  estimated: boolean;
  simulated: boolean;
  turnTaking: string | null;
}

interface Finished {
  call: TimedCall;
  target: Target;
}

/** Output across several chats. A round lasts from the first call until all are idle again. */
export class BoardTotals {
  private finishedTokens = 0;
  private anyEstimated = false;
  private anySimulated = false;
  private round: Finished[] = [];
  private roundStartedAt = 0;
  private turnTaking: string | null = null;
  private recent: { at: number; chunks: number }[] = [];
  private readonly liveChunks = new Map<unknown, number>();

  startRound(now: number): void {
    this.round = [];
    this.recent = [];
    this.roundStartedAt = now;
    this.turnTaking = null;
  }

  output(stream: unknown, chunks: number, now: number): void {
    this.liveChunks.set(stream, (this.liveChunks.get(stream) ?? 0) + chunks);
    this.recent.push({ at: now, chunks });
    while ((this.recent[0]?.at ?? now) < now - LIVE_WINDOW_MS) this.recent.shift();
  }

  finished(stream: unknown, call: TimedCall, target: Target): void {
    const [oldest] = this.liveChunks.keys();
    this.liveChunks.delete(stream);
    this.finishedTokens += call.outputTokens ?? 0;
    this.anyEstimated ||= call.tokensEstimated;
    this.anySimulated ||= target.endpoint.runtime === 'simulator';
    this.round.push({ call, target });
    // An older reply that is still being written may prove that the server had a second slot.
    if (oldest === undefined || oldest === stream) this.turnTaking = findTurnTaking(this.round);
  }

  read(active: boolean, now: number): BoardFigures {
    return {
      tokens: this.finishedTokens + sum([...this.liveChunks.values()]),
      tokensPerSecond: active ? this.liveSpeed(now) : this.roundSpeed(),
      estimated: active || this.anyEstimated,
      simulated: this.anySimulated,
      turnTaking: this.turnTaking,
    };
  }

  private liveSpeed(now: number): number | null {
    const windowMs = Math.min(LIVE_WINDOW_MS, now - this.roundStartedAt);
    const chunks = sum(this.recent.filter(({ at }) => at >= now - windowMs).map((each) => each.chunks));
    return chunks > 0 && windowMs > 0 ? (chunks * 1000) / windowMs : null;
  }

  private roundSpeed(): number | null {
    const calls = this.round.map(({ call }) => call).filter(({ outputTokens }) => outputTokens);
    if (calls.length === 0 || calls.some(({ sleptMs }) => sleptMs)) return null;
    const spanMs =
      Math.max(...calls.map(({ startMs, e2eMs }) => startMs + (e2eMs ?? 0))) -
      Math.min(...calls.map(({ startMs }) => startMs));
    return (sum(calls.map(({ outputTokens }) => outputTokens)) * 1000) / spanMs;
  }
}

function findTurnTaking(round: Finished[]): string | null {
  const keyOf = (target: Target): string => targetKey(idOf(target));
  for (const [key, { endpoint, model }] of new Map(round.map(({ target }) => [keyOf(target), target]))) {
    const calls = round.flatMap(({ call, target }) => (call.outcome === 'ok' && keyOf(target) === key ? call : []));
    const finding = describeTurnTaking(calls, remedyFor('more-slots', servedModelOf({ endpoint, model })));
    if (finding) return `${shortAddress(endpoint.url)}: ${finding}.`;
  }
  return null;
}
