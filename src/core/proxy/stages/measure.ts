import type { CallResult } from '../../calls/call-result';
import type { Metrics } from '../../telemetry/metrics';
import { Observer } from '../observe/observer';
import type { CallReporter } from '../observe/call-reporter';
import { pathOf, secretsOf, type Stage } from './stage';

/** Watches a call while the later stages answer it, and has it recorded. */
export function measure(reporter: CallReporter, metrics: Metrics): Stage {
  return (proxied, next) => {
    const { request, upstream, call } = proxied;
    if (!call) return next();
    const { url, dialect } = upstream;
    const watched = { url, dialect, call, path: pathOf(request), secrets: () => secretsOf(proxied) };
    return reporter.measured(proxied, async (): Promise<CallResult | null> => {
      metrics.inFlight++;
      // Ends with the response, or sooner if the reply is complete and the server leaves it open. The client decides
      // when to close.
      const observer = await new Promise<Observer>((resolve, reject) => {
        const watching: Observer = (proxied.observer = new Observer(watched, () => resolve(watching)));
        next().then(() => resolve(watching), reject);
      }).finally(() => metrics.inFlight--);
      return (proxied.result = await observer.finish(proxied.ending ?? { at: performance.now() }));
    });
  };
}
