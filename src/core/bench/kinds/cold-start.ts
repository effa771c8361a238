import { formatMs } from '../../format';
import { changeModel } from '../../runtimes/model-control';
import type { Kind } from './kind';
import { restoringModels } from './restore';

export const coldStart: Kind = {
  measure: (session) =>
    restoringModels(session, async () => {
      const [subject] = session.subjects;
      const { endpoint, model } = subject.target;
      const rounds = session.config.requests ?? 1;
      await session.prepare(subject, Math.max(1, session.config.warmup));
      const cold = session.openStep({ label: 'Cold', subject, intended: ['cold-start'] });
      const warm = session.openStep({ label: 'Warm', subject });
      for (let round = 0; round < rounds; round++) {
        session.feed.enter(`Unloading ${model}`);
        await changeModel('unload', subject.access, endpoint, model, { signal: session.signal });
        await session.measure(cold, { round, requests: 1, phase: `Cold call ${round + 1} of ${rounds}` });
        await session.measure(warm, { round, requests: 1, phase: `Warm call ${round + 1} of ${rounds}` });
      }
    }),

  conclude({ steps: [cold, warm] }) {
    if (!cold?.ttftMs || !warm?.ttftMs) return { finding: 'The run ended before it had both a cold and a warm call.' };
    const loading = cold.loadMs
      ? `Loading takes ${formatMs(cold.loadMs.p50)} by the server's own clock`
      : `The server reports no load time; the difference is ${formatMs(cold.ttftMs.p50 - warm.ttftMs.p50)}`;
    return {
      finding:
        `A cold call starts answering after ${formatMs(cold.ttftMs.p50)}, a warm one after ${formatMs(warm.ttftMs.p50)}. ` +
        `${loading}, with the model's file recently read and likely in the disk cache.`,
    };
  },
};
