// Other programs' calls pass through here, so nothing in the editor can slow them.
import { once } from 'node:events';
import { hasCode } from '../core/base/failure';
import { logFailure } from '../core/base/log';
import type { LogChoice } from '../core/intake/log-witness';
import type { ProtectionSetup, ServerKeys } from '../core/proxy/protection/protection-stages';
import { RecordingProxy, type ProxyOptions } from '../core/proxy/proxy';
import type { Entry } from '../core/records/record';
import type { TaskContext } from '../core/threads/messages';
import { serveTasks } from '../core/threads/serve-tasks';

/** By their own addresses. */
const running = new Map<string, RecordingProxy>();

const tasks = {
  /** Reports its address, then each call, until it is cancelled. It moves to a free port if its own is taken. */
  async serve(
    options: Omit<ProxyOptions, 'onCall' | 'onNotice'>,
    { signal, report }: TaskContext<{ url: string } | { notice: string } | Entry>,
  ): Promise<void> {
    const start = (port: number): Promise<RecordingProxy> =>
      RecordingProxy.start({ ...options, port, onCall: report, onNotice: (notice) => report({ notice }) });
    const proxy = await start(options.port).catch((error: unknown) => {
      if (!hasCode(error, 'unreachable')) throw error;
      logFailure(`Taking port ${options.port}`, error, 'info');
      return start(0);
    });
    running.set(proxy.url, proxy);
    report({ url: proxy.url });
    if (!signal.aborted) await once(signal, 'abort');
    running.delete(proxy.url);
    await proxy.close();
  },

  async protect({ address, protection }: { address: string; protection: ProtectionSetup }): Promise<void> {
    await running.get(address)?.protect(protection);
  },

  async useLog({ address, log }: { address: string; log: LogChoice | null }): Promise<void> {
    await running.get(address)?.useLog(log);
  },

  shut({ address }: { address: string }): void {
    running.get(address)?.shut();
  },

  useKeys({ address, ...keys }: { address: string } & ServerKeys): void {
    running.get(address)?.useKeys(keys);
  },
};

export type ProxyTasks = typeof tasks;
serveTasks(tasks);
