import { hasCode } from '../../base/failure';
import { logFailure } from '../../base/log';
import type { Target } from '../../runtimes/target';
import type { ServerFacts } from '../../watch/logged';
import type { ModelSource } from '../source';
import { readServerSource } from './server';

type Subject = Pick<Target, 'access' | 'endpoint' | 'model'>;

const RETRY_MS = 60_000;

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

  /** `factsOf` gives what a server's log has told. Without it, the log is read for each model. */
  constructor(
    private readonly onRead: () => void,
    private readonly factsOf?: (url: string) => ServerFacts | null,
  ) {}

  peek(subject: Omit<Subject, 'access'>): ModelSource | null {
    return this.known.get(this.keyOf(subject))?.source ?? null;
  }

  /** Asks now, whatever is known. */
  async read(subject: Subject, signal?: AbortSignal): Promise<ModelSource> {
    const key = this.keyOf(subject);
    const source = await readServerSource(subject, signal, this.factsOf?.(subject.endpoint.url));
    // What a process holds is true only for the moment.
    this.known.set(key, { source: { ...source, residentBytes: null }, retryAt: Infinity });
    this.onRead();
    return source;
  }

  /** Reads those that are missing, and forgets all others. */
  keep(subjects: Subject[]): void {
    const wanted = new Set(subjects.map((subject) => this.keyOf(subject)));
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

  /** A model that is pulled or created again has another digest. A loaded one shows the settings that it really got. */
  private keyOf({ endpoint, model }: Omit<Subject, 'access'>): string {
    const { url, runtime } = endpoint;
    const { id, digest, sizeBytes, contextLength } = model;
    const { settings, defaultContext } = this.factsOf?.(url) ?? {};
    return JSON.stringify([url, runtime, id, digest, sizeBytes, contextLength, settings, defaultContext]);
  }

  private async readWaiting(): Promise<void> {
    this.isReading = true;
    for (let subject; (subject = this.waiting.shift());) {
      const key = this.keyOf(subject);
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
