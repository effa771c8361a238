// Ollama's `load_duration` also covers reading the model's files and asking its scheduler. On a busy machine that alone
// can look like a load.
import { COLD_LOAD_MS } from '../calls/call-facts';
import type { ServerTimes } from '../wire/codec';
import type { Model } from './endpoint';

/** A longer time is believed in any case, since the model may have left memory and come back between two looks. */
const SURE_LOAD_MS = 1500;

/** Whether it takes a look at the server to tell this time from a load. */
export function isDoubtfulLoad({ loadMs }: Pick<ServerTimes, 'loadMs'>): boolean {
  return loadMs !== null && loadMs > COLD_LOAD_MS && loadMs < SURE_LOAD_MS;
}

/** Counts a doubtful load as waiting, if the model was listed as loaded, with one context size, before and after. */
export function withoutFalseLoad(
  times: ServerTimes,
  before: Model | null | undefined,
  after: Model | null | undefined,
): ServerTimes {
  const stayedLoaded =
    before?.loaded === true && after?.loaded === true && before.contextLength === after.contextLength;
  if (!stayedLoaded || !isDoubtfulLoad(times)) return times;
  return { ...times, loadMs: null, queueMs: (times.queueMs ?? 0) + (times.loadMs ?? 0) };
}
