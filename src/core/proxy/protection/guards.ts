// Builds the stages that a protection asks for.
import { LensError } from '../../base/failure';
import { describeBreakerChange } from './breaker-notices';
import { Breakers } from './breakers';
import { KeyRing } from './key-ring';
import type { CachePolicy, FallbackPolicy, Protection } from './protection';
import { ReplyCache } from './reply-cache';
import { isLoopback } from './settings';
import { endpointKey } from '../../http/address';
import type { Access } from '../../http/transport';
import { fallbackWarning } from '../../runtimes/fallback-warning';
import { inspectEndpoint } from '../../runtimes/inspect';
import { targetOf } from '../../runtimes/target';
import type { Metrics } from '../../telemetry/metrics';
import { shortAddress } from '../../text/format';
import { Embedder } from './embedder';
import type { Recordings } from '../observe/recordings';
import { cache } from '../stages/cache';
import { fallBack } from '../stages/fall-back';
import { limitRate, requireKey } from '../stages/keys';
import type { Stage } from '../stages/stage';
import { Upstream } from '../upstream';

/** A protection, and how to reach the other servers that it names. */
export interface Guarding extends Protection {
  fallbackAccess?: Access | undefined;
  embeddingAccess?: Access | undefined;
}

/** How to reach each of a proxy's servers. */
export interface ServerKeys extends Pick<Guarding, 'fallbackAccess' | 'embeddingAccess'> {
  access: Access;
}

export interface Surroundings {
  upstream: Upstream;
  recordings: Recordings;
  metrics: Metrics;
  dataDirectory: string | undefined;
  onNotice: (message: string) => void;
}

export class Guards {
  readonly stages: Partial<Record<'requireKey' | 'limitRate' | 'cache' | 'fallBack', Stage>> = {};
  private readonly closers: (() => void)[] = [];
  private readonly keyUsers: ((keys: ServerKeys) => void)[] = [];

  static async build(guarding: Guarding, surroundings: Surroundings): Promise<Guards> {
    // A setup that fails may be tried again and again, so its notices wait until it has succeeded.
    let early: string[] | null = [];
    const onNotice = (message: string): void => (early ? void early.push(message) : surroundings.onNotice(message));
    const guards = new Guards({ ...surroundings, onNotice });
    try {
      if (guarding.keysFile) await guards.addKeys(guarding.keysFile, guarding);
      if (guarding.fallback) await guards.addFallback(guarding.fallback, guarding.fallbackAccess);
      if (guarding.cache) await guards.addCache(guarding.cache, guarding.embeddingAccess);
      for (const message of early) surroundings.onNotice(message);
      early = null;
      return guards;
    } catch (error) {
      guards.close();
      throw error;
    }
  }

  private constructor(private readonly around: Surroundings) {}

  useKeys(keys: ServerKeys): void {
    for (const use of this.keyUsers) use(keys);
  }

  close(): void {
    for (const close of this.closers) close();
  }

  private async addKeys(file: string, { listening }: Protection): Promise<void> {
    const { recordings, metrics, onNotice } = this.around;
    const ring = await KeyRing.open(file, onNotice);
    this.closers.push(() => ring.close());
    Object.assign(this.stages, { requireKey: requireKey(ring, metrics), limitRate: limitRate(recordings) });
    if (listening && !isLoopback(listening.host) && !listening.tls)
      onNotice('Keys and prompts cross the network as plain text. Give the proxy a certificate.');
  }

  private async addFallback(policy: FallbackPolicy, access: Access | undefined): Promise<void> {
    const { upstream, metrics, dataDirectory, onNotice } = this.around;
    const other = this.elsewhere(policy.url, access);
    if (!other && policy.model === undefined)
      throw new LensError('usage', 'The fallback is the server itself. Name another server, or another model.');
    const fallback = other ? await Upstream.open(other, await inspectEndpoint(other), dataDirectory) : upstream;
    if (other) {
      this.closers.push(() => fallback.close());
      this.keyUsers.push(({ fallbackAccess }) => fallback.useAccess(fallbackAccess ?? { url: other.url }));
    }
    const warning = fallbackWarning(upstream.recorded.endpoint, fallback.recorded.endpoint, policy.model);
    if (warning) onNotice(warning);

    const server = shortAddress(upstream.url);
    const breakers = new Breakers((change, scope) => {
      metrics.isBreakerOpen = breakers.isAnyOpen;
      onNotice(describeBreakerChange(change, scope, server, policy.ttftMs));
    });
    this.closers.push(() => (metrics.isBreakerOpen = false));
    this.stages.fallBack = fallBack(fallback, policy, breakers);
  }

  private async addCache(policy: CachePolicy, access: Access | undefined): Promise<void> {
    const { upstream, recordings, onNotice } = this.around;
    const replies = new ReplyCache(policy);
    this.closers.push(() => replies.clear());
    let semantic;
    if (policy.semantic) {
      const { url, model, threshold } = policy.semantic;
      const other = this.elsewhere(url, access);
      const endpoint = other ? await inspectEndpoint(other) : upstream.recorded.endpoint;
      const embedder = new Embedder(targetOf(other ?? upstream.access, endpoint, model), onNotice);
      await embedder.check();
      this.keyUsers.push((keys) =>
        embedder.useAccess(other ? (keys.embeddingAccess ?? { url: other.url }) : keys.access),
      );
      semantic = { embedder, threshold, sharesKeys: !other };
    }
    this.stages.cache = cache({ policy, replies, semantic }, recordings);
  }

  /** Null for the proxy's own server. */
  private elsewhere(url: string | undefined, access: Access | undefined): Access | null {
    return url === undefined || endpointKey(url) === endpointKey(this.around.upstream.url) ? null : { ...access, url };
  }
}
