import { Counter, Gauge, Histogram, type Registry } from 'prom-client';
import type { CallRecord } from '../records/record';

/** Read when the metrics are asked for. */
export interface LiveState {
  queued: number;
  isBreakerOpen: boolean;
}

/** What a proxy's cache, fallback, queue and keys have done. */
export class ProtectionMetrics {
  private readonly cache: Counter;
  private readonly saved: Counter;
  private readonly fallbacks: Counter;
  private readonly refusals: Counter;
  private readonly keyCalls: Counter;
  private readonly keyTokens: Counter;
  private readonly waits: Histogram;

  constructor(registry: Registry, buckets: number[], state: () => LiveState) {
    const named = (name: string, help: string): { name: string; help: string; registers: Registry[] } => ({
      name: `llm_lens_${name}`,
      help,
      registers: [registry],
    });
    const counter = (name: string, help: string, ...labelNames: string[]): Counter =>
      new Counter({ ...named(`${name}_total`, help), labelNames });
    const gauge = (name: string, help: string, read: () => number): Gauge =>
      new Gauge({
        ...named(name, help),
        collect() {
          this.set(read());
        },
      });
    this.cache = counter('cache_calls', 'Calls that met the cache, by result.', 'result');
    this.saved = counter('cache_saved_seconds', 'Time that hits saved, or would have.', 'result');
    this.fallbacks = counter('fallback_calls', 'Calls that went to the fallback, by reason.', 'reason');
    this.refusals = counter('refused_requests', 'Requests that the proxy turned away, by reason.', 'reason');
    this.keyCalls = counter('key_calls', "Calls by their key's name.", 'key', 'outcome');
    this.keyTokens = counter('key_tokens', "Tokens as the server counts them, by their key's name.", 'key', 'side');
    this.waits = new Histogram({ ...named('proxy_queue_seconds', "Time in the proxy's own queue."), buckets });
    gauge('calls_queued', "Calls in the proxy's own queue.", () => state().queued);
    gauge('breaker_open', 'Is 1 while some calls go straight to the fallback.', () => Number(state().isBreakerOpen));
  }

  observe(record: CallRecord): void {
    const { cache: result, savedMs, fallback, refused, keyName: key, proxyQueueMs, outcome } = record;
    if (proxyQueueMs !== null) this.waits.observe(proxyQueueMs / 1000);
    // Its second attempt counts for it.
    if (fallback === 'handed-over') return;
    if (result) this.cache.inc({ result });
    if (result && savedMs !== null) this.saved.inc({ result }, savedMs / 1000);
    if (fallback) this.fallbacks.inc({ reason: fallback });
    if (refused) this.countRefusal(refused);
    if (key === null) return;
    this.keyCalls.inc({ key, outcome: refused ? 'refused' : outcome });
    if (record.tokensEstimated) return;
    this.keyTokens.inc({ key, side: 'input' }, record.inputTokens ?? 0);
    this.keyTokens.inc({ key, side: 'output' }, record.outputTokens ?? 0);
  }

  countRefusal(reason: NonNullable<CallRecord['refused']> | 'no-key'): void {
    this.refusals.inc({ reason });
  }
}
