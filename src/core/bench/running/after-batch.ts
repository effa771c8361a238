// What is asked of the server once a batch of calls has ended.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Failure } from '../../base/failure';
import type { Call } from '../../calls/call';
import { isDoubtfulLoad, withoutFalseLoad } from '../../runtimes/false-load';
import { endOf } from '../results/call-times';
import type { BenchCall } from '../results/run';
import type { Driver, Work } from './driver';

/** A server that sheds load gets a few tries to answer again, within the longer of two times. */
const CHECK = { attempts: 3, pauseMs: 500, leastMs: 10_000, callLengths: 3 };

/** Whether the server, or the one behind a gateway, may be gone. One that refuses a call or sheds load is still there. */
export function suggestsOutage({ code, message }: Failure): boolean {
  if (code === 'http') return /^\S+ answered 50[024]\b/.test(message);
  return code === 'unreachable' || code === 'truncated' || code === 'timeout' || code === 'stream-error';
}

/** Whether the last call to start, or the last to end, failed in that way. */
export function endedInOutage(calls: BenchCall[]): boolean {
  return [(call: BenchCall): number => call.index, endOf].some((placeOf) => {
    const { error } = calls.reduce((last, call) => (placeOf(call) >= placeOf(last) ? call : last));
    return error !== null && suggestsOutage(error);
  });
}

/** Makes a short call until one succeeds, and returns the last. It is cancelled if the server hangs. */
export async function tryShortCall(
  driver: Driver,
  work: () => Work,
  longestCallMs: number,
  signal: AbortSignal,
): Promise<Call> {
  const patience = AbortSignal.timeout(Math.ceil(Math.max(CHECK.leastMs, longestCallMs * CHECK.callLengths)));
  for (let attempt = 1; ; attempt++) {
    const { call } = await driver.call(work(), undefined, AbortSignal.any([signal, patience]));
    if (call.outcome !== 'error' || attempt === CHECK.attempts) return call;
    await sleep(CHECK.pauseMs);
  }
}

/** A busy Ollama reports a load time for a model that never left memory. The server's list tells which it was. */
export async function dropFalseLoads(driver: Driver, calls: BenchCall[], signal: AbortSignal): Promise<void> {
  const doubtful = calls.filter(({ server }) => isDoubtfulLoad(server));
  const before = driver.target.details;
  if (doubtful.length === 0 || !before?.loaded) return;
  if (!signal.aborted) await driver.refresh();
  for (const call of doubtful) call.server = withoutFalseLoad(call.server, before, driver.target.details);
}
