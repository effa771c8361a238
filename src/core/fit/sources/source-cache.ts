import { hasCode } from '../../base/failure';
import { logFailure } from '../../base/log';
import type { Target } from '../../runtimes/target';
import type { ModelSource } from '../source';
import { readServerSource } from './server';

type Subject = Pick<Target, 'access' | 'endpoint' | 'model'>;

const RETRY_MS = 60_000;

/** A model that is pulled or created again has another digest. A loaded one shows the settings that it really got. */
function keyOf({ endpoint, model }: Omit<Subject, 'access'>): string {
  const { id, digest, sizeBytes, contextLength } = model;
  return JSON.stringify([endpoint.url, endpoint.runtime, id, digest, sizeBytes, contextLength]);
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}

/** The headers of listed models. Each is asked for once, and one at a time, since a server reads a file for it. */
export class SourceCache {
  private readonly known = new Map<string, { source: ModelSource | null; retryAt: number }>();
  private waiting: Subject[] = [];
  private isReading = false;

  constructor(private readonly onRead: () => void) {}

  peek(subject: Omit<Subject, 'access'>): ModelSource | null {
    return this.known.get(keyOf(subject))?.source ?? null;
  }

  /** Asks now, whatever is known. */
  async read(subject: Subject, signal?: AbortSignal): Promise<ModelSource> {
    const source = await readServerSource(subject, signal);
    // What a process holds is true only for the moment.
    this.known.set(keyOf(subject), { source: { ...source, residentBytes: null }, retryAt: Infinity });
    this.onRead();
    return source;
  }

  /** Reads those that are missing, and forgets all others. */
  keep(subjects: Subject[]): void {
    const wanted = new Set(subjects.map(keyOf));
    for (const [key, { source }] of this.known) {
      // A server that was restarted may have other settings.
      const wasRestarted = source?.serverPid !== undefined && !isRunning(source.serverPid);
      if (!wanted.has(key) || wasRestarted) this.known.delete(key);
    }
    this.waiting = [...subjects];
    if (!this.isReading) void this.readWaiting();
  }

  pause(): void {
    this.waiting = [];
  }

  private async readWaiting(): Promise<void> {
    this.isReading = true;
    for (let subject; (subject = this.waiting.shift());) {
      const key = keyOf(subject);
      if ((this.known.get(key)?.retryAt ?? 0) > performance.now()) continue;
      await this.read(subject).catch((error: unknown) => {
        logFailure("Reading a model's header", error, 'debug');
        const mayPass = hasCode(error, 'unreachable', 'timeout');
        this.known.set(key, { source: null, retryAt: mayPass ? performance.now() + RETRY_MS : Infinity });
      });
    }
    this.isReading = false;
  }
}
