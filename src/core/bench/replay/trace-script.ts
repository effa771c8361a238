import { GAP_TOKENS } from '../prompts/prompt-sizer';
import type { Driver, Work } from '../running/driver';
import type { Script } from '../running/script';
import type { BenchConfig } from '../settings/config';
import { MadeUpText } from './made-up-text';
import { mostCalls, Playback } from './playback';
import type { TraceCall, TraceFile } from './trace-file';

/** Sends each call at its time, however the server keeps up, with no more in flight than the run's concurrency. */
export function traceScript(trace: TraceFile, driver: Driver, config: BenchConfig): Script {
  const [cap = 1] = config.concurrency;
  return {
    calls: Math.min(trace.count, mostCalls(config)),
    async play(send, signal) {
      const playback = new Playback(config, send, signal);
      const text = new MadeUpText(driver);
      let onCallEnded = (): void => undefined;
      const aCallEnds = (): Promise<void> => new Promise((resolve) => (onCallEnded = resolve));
      let turn = 0;
      try {
        for await (const call of trace.calls()) {
          const work = workFor(call, turn++, trace.blockTokens, text);
          const dueAt = playback.startedAt + call.atMs;
          if (!(await playback.reach(dueAt))) break;
          while (playback.inFlight.size >= cap) await aCallEnds();
          if (!playback.isOpen) break;
          void playback.send(work, dueAt).then(() => onCallEnded());
        }
      } finally {
        while (playback.inFlight.size > 0) await aCallEnds();
      }
      return playback.ending;
    },
  };
}

function workFor(call: TraceCall, turn: number, blockTokens: number, text: MadeUpText): Work {
  const { inputTokens, blocks } = call;
  const outputTokens = Math.max(1, call.outputTokens);
  const tokens = Math.max(1, inputTokens - text.headTokens - GAP_TOKENS);
  // The template's own tokens count towards the first block, so that the server's blocks end where the trace's do.
  const first = blockTokens > text.headTokens * 2 ? blockTokens - text.headTokens : blockTokens;
  const named = blocks.map((id, place) => text.named(`block ${id}`, place === 0 ? first : blockTokens));
  const body = named.join('') + text.fresh(Math.max(0, inputTokens - blocks.length * blockTokens) + blockTokens);
  return {
    messages: [{ role: 'user', content: text.asRequest(body, tokens) }],
    maxTokens: outputTokens,
    sentTokens: inputTokens,
    planned: { copy: 0, turn, inputTokens, outputTokens },
  };
}
