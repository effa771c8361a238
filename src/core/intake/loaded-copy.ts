// Whether a call found its model in memory, from what the server listed before and after it.
import type { Call } from '../calls/call';
import { COLD_LOAD_MS } from '../calls/call-facts';
import type { Model } from '../runtimes/endpoint';

/** A copy in memory can be listed under another name that it serves. */
export function copyIn(loaded: Model[] | null, model: Model | undefined): Model | undefined {
  return loaded?.find(({ id }) => id === model?.id) ?? loaded?.find(({ id }) => id === model?.sharesCopyOf);
}

export function hadTimeToLoad({ ttftMs, e2eMs, server }: Call): boolean {
  return (server.loadMs ?? (ttftMs ?? e2eMs ?? 0) - (server.prefillMs ?? 0)) > COLD_LOAD_MS;
}

/** `model` is as it was listed last, which `isNewlyListed` says was after the call. Null where it is unknown. */
export function wasUnloaded(
  call: Call,
  loadedBefore: Model[] | null,
  model: Model | undefined,
  isNewlyListed: boolean,
): boolean | null {
  // A cloud model is never in memory, and never has to be loaded.
  if (!model || model.loaded === null) return false;
  if (!loadedBefore) return null;
  const before = copyIn(loadedBefore, model);
  if (!before) return true;
  // A copy with another context size has to be replaced, which is a load like any other.
  const isOtherSize =
    Boolean(before.contextLength && model.contextLength) && before.contextLength !== model.contextLength;
  return isNewlyListed && isOtherSize && hadTimeToLoad(call);
}
