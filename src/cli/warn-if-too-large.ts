import { logFailure } from '../core/base/log';
import { answerFor, canForecast } from '../core/fit/answer';
import { summarizeAnswer } from '../core/fit/fit-facts';
import { readMachine } from '../core/fit/machine';
import { forecastBasisOf } from '../core/fit/forecast-basis';
import { runsHere } from '../core/fit/room';
import { changeSettings } from '../core/fit/settings';
import { readServerSource } from '../core/fit/sources/server';
import type { Target } from '../core/runtimes/target';
import type { Invocation } from './invocation';

/** A load goes on whatever this finds, and also if it fails. */
export async function warnIfTooLarge(
  { terminal, signal }: Invocation,
  target: Pick<Target, 'access' | 'endpoint' | 'model'>,
  contextLength: number | null | undefined,
): Promise<void> {
  const { endpoint, model } = target;
  if (!runsHere(endpoint) || !canForecast(endpoint, model)) return;
  try {
    const [source, machine] = await Promise.all([readServerSource(target, signal), readMachine()]);
    const { settings, room } = forecastBasisOf(source, endpoint, model, { machine, givenBytes: undefined });
    const answer =
      room && answerFor(source, changeSettings(settings, { contextSize: contextLength ?? undefined }), room);
    if (answer && !answer.fits) terminal.note([...summarizeAnswer(answer), ...answer.notes].join('\n'));
  } catch (error) {
    logFailure('The forecast for a load', error, 'debug');
  }
}
