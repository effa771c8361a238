import { formatMs, formatNumber } from '../../format';
import { textsPerSecond } from '../figures';
import type { Kind } from './kind';

export const embedding: Kind = {
  async measure(session) {
    const [subject] = session.subjects;
    subject.embeds = true;
    await session.prepare(subject);
    for (const batchSize of session.config.batchSizes ?? [1]) {
      const recorder = session.openStep({ label: `Batch of ${batchSize}`, subject, intended: ['buffered'] });
      recorder.step.batchSize = batchSize;
      await session.measure(recorder, {
        work() {
          const texts = Array.from({ length: batchSize }, () => subject.generate(session.inputTokens, null));
          return {
            messages: texts.flatMap(({ messages }) => messages),
            maxTokens: null,
            sentTokens: texts.reduce((total, { sentTokens }) => total + sentTokens, 0),
          };
        },
      });
      await session.closeSteps();
    }
  },

  conclude(_run, measured) {
    const [first] = measured;
    const best = measured.reduce((most, step) =>
      (textsPerSecond(step) ?? 0) > (textsPerSecond(most) ?? 0) ? step : most,
    );
    const against =
      best === first ? '' : `, against ${formatNumber(textsPerSecond(first))} in a ${first.label.toLowerCase()}`;
    return {
      finding: `A ${best.label.toLowerCase()} embeds ${formatNumber(textsPerSecond(best))} texts/s${measured.length > 1 ? ', the most of those tried' : ''}${against}, and takes ${formatMs(best.e2eMs?.p50)}.`,
    };
  },
};
