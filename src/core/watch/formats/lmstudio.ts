// What `lms log stream --source model --filter output --stats --json` prints: one line for each finished call.
import { asAmount, asObject, asPositive, asText, tryParseJson } from '../../base/json';
import { newCall, type LogFormat } from './format';

/** It stamps a line as the call ends, in milliseconds. */
const CLOCK_ERROR_MS = 100;

export const lmStudioLog: LogFormat = {
  runtime: 'lmstudio',
  badge: 'LM Studio',
  mark: /^\{"timestamp":\d+,"data":\{"type":"llm\.prediction\.|^Streaming logs from LM Studio/,
  createReader: (context) => ({
    read({ text }) {
      const { timestamp, data } = asObject(tryParseJson(text));
      const { type, modelIdentifier, stats } = asObject(data);
      const at = asPositive(timestamp);
      if (type !== 'llm.prediction.output' || at === null) return;
      const figures = asObject(stats);
      const outputTokens = asAmount(figures.predictedTokensCount);
      const [firstTokenSeconds, speed] = [asPositive(figures.timeToFirstTokenSec), asPositive(figures.tokensPerSecond)];
      context.onCall({
        ...newCall(JSON.stringify([at, modelIdentifier, stats]), { at, errorMs: CLOCK_ERROR_MS }),
        model: asText(modelIdentifier),
        outcome: figures.stopReason === 'userStopped' ? 'cancelled' : figures.stopReason === 'failed' ? 'error' : 'ok',
        inputTokens: asAmount(figures.promptTokensCount),
        outputTokens,
        prefillMs: firstTokenSeconds && firstTokenSeconds * 1000,
        // Its `totalTimeSec` includes the prompt on some engines and not on others, so the time comes from its speed.
        decodeMs: outputTokens && speed && ((outputTokens - 1) / speed) * 1000,
      });
    },
  }),
};
