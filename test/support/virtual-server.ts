// A server with a known capacity, in virtual time, under the benchmark's own plan, schedule and judgement.
import { emptyStep } from '../../src/core/bench/results/figures';
import { judgeStep } from '../../src/core/bench/judging/judge-step';
import { dueTimes, planLoad } from '../../src/core/bench/running/load-plan';
import { StepLength } from '../../src/core/bench/running/step-length';
import { parseObjective } from '../../src/core/objectives/read-objectives';
import { seededRandom } from '../../src/core/stats/random';

export interface VirtualServer {
  slots: number;
  /** The mean time of a call that has a slot to itself. */
  callMs: number;
  /** How far a reply's length may be from the mean, as a share of it. */
  spread: number;
  /** Calls beyond the slots wait their turn, or slow all the others down. */
  excess: 'queued' | 'shared';
}

const TOKENS = 100;
const PREFILL_SHARE = 0.1;

/** In calls per second. */
export const capacityOf = ({ slots, callMs }: VirtualServer) => (slots * 1000) / callMs;

/** Runs one step, at a set rate or else at a set concurrency. */
export function virtualStep(
  server: VirtualServer,
  config,
  level: { concurrency: number; rate: number | null },
  leastRequests = 0,
) {
  const planned = planLoad(config, level);
  const load = { ...planned, requests: Math.max(planned.requests, leastRequests) };
  const schedule = level.rate === null ? null : dueTimes(load, level.rate, seededRandom(config.seed));
  const random = seededRandom(config.seed + 1);
  const prefillMs = server.callMs * PREFILL_SHARE;
  const tokenMs = (server.callMs - prefillMs) / TOKENS;

  const calls = [];
  let active = [];
  const length = new StepLength(load);
  let [now, started, dueMs] = [0, 0, schedule?.next().value ?? 0];
  for (let sending = true; sending || active.length > 0;) {
    sending &&= length.wantsCall(started, schedule ? dueMs : now);
    const working = server.excess === 'queued' ? active.slice(0, server.slots) : active;
    const speed = Math.min(1, server.slots / working.length);
    const toNextEvent = Math.min(
      ...working.map((call) => ((call.ttftMs === null ? prefillMs : call.workMs) - call.doneMs) / speed),
    );
    const toNextCall = !sending ? Infinity : schedule ? dueMs - now : active.length < level.concurrency ? 0 : Infinity;
    const elapsed = Math.min(toNextEvent, toNextCall);
    if (elapsed === Infinity) break;

    now += elapsed;
    for (const call of working) {
      call.doneMs += elapsed * speed;
      if (call.doneMs >= prefillMs - 1e-6) call.ttftMs ??= now - call.startMs;
      if (call.doneMs < call.workMs - 1e-6) continue;
      length.noteEnd(call.index, call.startMs, now, true);
      calls.push(finished(call, now - call.startMs, schedule !== null));
      active = active.filter((other) => other !== call);
    }
    if (elapsed < toNextCall) continue;
    const tokens = Math.round(TOKENS * (1 + server.spread * (2 * random() - 1)));
    active.push({
      index: started++,
      startMs: now,
      tokens,
      workMs: prefillMs + tokens * tokenMs,
      doneMs: 0,
      ttftMs: null,
    });
    dueMs = schedule?.next().value ?? 0;
  }

  const step = { ...emptyStep(), ...level, calls };
  judgeStep(step, {
    objectives: config.objectives.map(parseObjective),
    askedOutputTokens: null,
    sentTokens: () => 0,
    templateTokens: 0,
    ownPrompts: false,
    resent: 0,
    withoutToolCall: new Set(),
    model: 'virtual',
    isOtherModel: () => false,
    intended: [],
    beganUnloaded: false,
    eventLoopDelayP99Ms: 0,
    earlierRun: null,
    offersTools: false,
    busyMachine: null,
    served: { runtime: 'simulator', variant: null, version: null, family: null, embeddingOnly: false },
  });
  return step;
}

function finished({ index, startMs, ttftMs, tokens }, e2eMs: number, scheduled: boolean) {
  return {
    outcome: 'ok',
    error: null,
    index,
    round: 0,
    startMs,
    lagMs: scheduled ? 0 : null,
    ttftMs,
    firstAnswerMs: ttftMs,
    lastOutputMs: e2eMs,
    e2eMs,
    tpotMs: (e2eMs - ttftMs) / (tokens - 1),
    inputTokens: 128,
    outputTokens: tokens,
    cachedTokens: 0,
    reasoningTokens: null,
    hiddenTokens: null,
    replyModel: null,
    heldBack: false,
    firstToolMs: null,
    toolWaitMs: null,
    outputChunks: tokens,
    server: { loadMs: null, queueMs: null, prefillMs: null, decodeMs: null },
  };
}
