import { setTimeout as sleep } from 'node:timers/promises';
import type { Access } from '../http/transport';
import { findModel, type Endpoint, type Model } from '../runtimes/endpoint';
import { inspectEndpoint } from '../runtimes/inspect';

const FRESH_MS = 3000;
/** A record waits no longer than this for news of its model, so that it still reaches the disk within a second. */
const LONGEST_WAIT_MS = 400;

/** What the proxy knows of the server behind it. It only looks after a call, never on a timer. */
export class Upstream {
  private lookedAt = performance.now();
  private looking: Promise<void> | undefined;
  private readonly closed = new AbortController();

  constructor(
    private readonly access: Access,
    public endpoint: Endpoint,
  ) {}

  /** A server with one model serves it under any name. */
  modelNamed(name: string): Model | undefined {
    const { models, canLoad, runtime } = this.endpoint;
    return (
      findModel(models, name) ??
      (models.length === 1 && (name === '' || (runtime === 'llamacpp' && !canLoad)) ? models[0] : undefined)
    );
  }

  get isFresh(): boolean {
    return performance.now() - this.lookedAt < FRESH_MS;
  }

  /** For a server that was down at the start, and for where a model is loaded. */
  async refreshAfterSuccess(model: string): Promise<void> {
    const { status, canLoad } = this.endpoint;
    const isOutdated =
      status === 'offline' ||
      status === 'loading' ||
      (canLoad && (!this.isFresh || this.modelNamed(model)?.loaded === false));
    if (isOutdated)
      await Promise.race([(this.looking ??= this.look()), sleep(LONGEST_WAIT_MS, undefined, { ref: false })]);
  }

  close(): void {
    this.closed.abort();
  }

  private async look(): Promise<void> {
    const found = await inspectEndpoint(
      { ...this.access, silenceMs: undefined },
      { known: this.endpoint, signal: this.closed.signal },
    );
    if (found.status !== 'offline') this.endpoint = found;
    this.lookedAt = performance.now();
    this.looking = undefined;
  }
}
