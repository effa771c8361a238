import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import { hostAndPort } from '../http/address';
import type { CallRecord } from '../records/record';
import { ProtectionMetrics, type LiveState } from './protection-metrics';

/** Each model name adds Prometheus series, and a client may send any name, so their number is limited. */
const MAX_MODELS = 100;
const LABELS = ['endpoint', 'runtime', 'model', 'api'] as const;
const SECONDS = [0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 25, 60, 120, 300];
const SECONDS_PER_TOKEN = [0.002, 0.005, 0.01, 0.015, 0.02, 0.03, 0.05, 0.075, 0.1, 0.2, 0.5, 1];

/** Prometheus metrics of the calls through one proxy. */
export class Metrics {
  private readonly registry = new Registry();
  private readonly models = new Set<string>();
  readonly contentType = this.registry.contentType;
  inFlight = 0;
  isBreakerOpen = false;
  private readonly protection: ProtectionMetrics;
  private readonly calls = this.counter('calls', 'Calls that have ended, by outcome.', 'outcome');
  private readonly errors = this.counter('errors', 'Failed calls, by error code.', 'code');
  private readonly heldBack = this.counter(
    'held_back_calls',
    'Calls whose first output was held back while it was written.',
  );
  private readonly tokens = {
    inputTokens: this.counter('input_tokens', 'Input tokens as the server counts them, cached ones included.'),
    cachedTokens: this.counter('cached_tokens', 'Input tokens that came from the prompt cache.'),
    outputTokens: this.counter('output_tokens', 'Output tokens as the server counts them.'),
  };
  private readonly times = {
    ttftMs: this.histogram(
      'time_to_first_token',
      'Time to the first output of successful streamed calls, unless it was held back.',
      SECONDS,
    ),
    e2eMs: this.histogram('call_duration', 'Time to the end of the response of successful calls.', SECONDS),
    tpotMs: this.histogram(
      'time_per_output_token',
      'Mean time between the output tokens of a successful call.',
      SECONDS_PER_TOKEN,
    ),
  };

  constructor(queued: () => number) {
    const { registry } = this;
    const gauge: Gauge = new Gauge({
      name: 'llm_lens_calls_in_flight',
      help: 'Calls that a server is working on.',
      registers: [registry],
      collect: () => gauge.set(this.inFlight),
    });
    const state = (): LiveState => ({ queued: queued(), isBreakerOpen: this.isBreakerOpen });
    this.protection = new ProtectionMetrics(registry, SECONDS, state);
  }

  /** A request without a known key. */
  countStranger(): void {
    this.protection.countRefusal('no-key');
  }

  observe(record: CallRecord): void {
    this.protection.observe(record);
    // Neither says anything of a model: one was turned away before the server, and the other is not measured.
    if (record.refused !== null || record.source === 'request') return;
    const { url, runtime, model, api, outcome, errorCode } = record;
    if (this.models.size < MAX_MODELS) this.models.add(model);
    const labels = { endpoint: hostAndPort(url), runtime, model: this.models.has(model) ? model : '(other)', api };
    this.calls.inc({ ...labels, outcome });
    if (errorCode) this.errors.inc({ ...labels, code: errorCode });
    for (const name of ['inputTokens', 'cachedTokens', 'outputTokens'] as const) {
      if (record[name] !== null && !record.tokensEstimated) this.tokens[name].inc(labels, record[name]);
    }
    for (const name of ['ttftMs', 'e2eMs', 'tpotMs'] as const) {
      if (name === 'ttftMs' && record.heldBack) this.heldBack.inc(labels);
      else if (record[name] !== null && outcome === 'ok') this.times[name].observe(labels, record[name] / 1000);
    }
  }

  render(): Promise<string> {
    return this.registry.metrics();
  }

  private counter(name: string, help: string, ...more: string[]): Counter {
    return new Counter({
      name: `llm_lens_${name}_total`,
      help,
      labelNames: [...LABELS, ...more],
      registers: [this.registry],
    });
  }

  private histogram(name: string, help: string, buckets: number[]): Histogram {
    return new Histogram<string>({
      name: `llm_lens_${name}_seconds`,
      help,
      buckets,
      labelNames: LABELS,
      registers: [this.registry],
    });
  }
}
