import { cancelled, LensError } from '../base/failure';
import type { Launch } from '../text/launch';
import { Locust, type LocustSetup } from './locust';
import { showMasterAddress, type MasterAddress } from './master-address';
import { HEARTBEAT_MS } from './messages';
import { SECRET_VARIABLE } from './secret';

interface Joining extends LocustSetup {
  master: MasterAddress;
  engine: Launch;
  signal: AbortSignal;
  onJoined: () => void;
}

/** Works for a master through one run. */
export async function joinRun({ master, engine, signal, onJoined, ...setup }: Joining): Promise<void> {
  const progress = { hasJoined: false, wasRefused: false };
  const locust = Locust.worker(setup, master, engine, ({ type }) => {
    progress.wasRefused ||= type === 'refused';
    progress.hasJoined ||= type === 'joined';
    if (type === 'joined') onJoined();
  });
  // Ctrl-Z suspends only this process. The locustfile quits when it misses these lines.
  const heartbeat = setInterval(() => locust.write({}), HEARTBEAT_MS);
  signal.addEventListener('abort', () => void locust.close());
  const failure = await locust.ended;
  clearInterval(heartbeat);
  if (signal.aborted) throw cancelled();
  if (!failure) return;
  if (failure.code !== 'internal') throw failure;

  const address = showMasterAddress(master);
  if (progress.wasRefused)
    throw new LensError(
      'auth',
      `The master at ${address} refused this worker. Set ${SECRET_VARIABLE} to the same text on both machines.`,
    );
  if (/Failed to connect/.test(failure.message))
    throw new LensError('unreachable', `No master answered at ${address}. Check its --listen, and any firewall.`);
  if (!progress.hasJoined) throw failure;
  throw new LensError(
    'unreachable',
    `This worker stopped before the run at ${address} had ended. ${locust.lastError ? failure.message : "See the master's output."}`,
  );
}
