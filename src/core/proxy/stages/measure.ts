import type { CallResult } from '../../calls/call-result';
import type { Metrics } from '../../telemetry/metrics';
import { Observer } from '../observe/observer';
import type { Recordings } from '../observe/recordings';
import { pathOf, secretsOf, type Stage } from './stage';

/** Watches a call while the later stages answer it, and has it recorded. */
export function measure(recordings: Recordings, metrics: Metrics): Stage {
  return (passage, next) => {
    const { request, upstream, call } = passage;
    if (!call) return next();
    const { url, dialect } = upstream;
    const watched = { url, dialect, call, path: pathOf(request), secrets: () => secretsOf(passage) };
    return recordings.measured(passage, async (): Promise<CallResult | null> => {
      metrics.inFlight++;
      // Ends with the response, or sooner if the reply is complete and the server leaves it open. The client decides
      // when to close.
      const observer = await new Promise<Observer>((resolve, reject) => {
        const watching: Observer = (passage.observer = new Observer(watched, () => resolve(watching)));
        next().then(() => resolve(watching), reject);
      }).finally(() => metrics.inFlight--);
      return (passage.result = await observer.finish(passage.ending ?? { at: performance.now() }));
    });
  };
}
