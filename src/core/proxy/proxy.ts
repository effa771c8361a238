import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import { hasCode, LensError, toFailure } from '../base/failure';
import { log, logFailure } from '../base/log';
import { Admission } from './protection/admission';
import { routeOf } from './protection/routes';
import { endpointKey, hostAndPort } from '../http/address';
import type { Access } from '../http/transport';
import type { Entry } from '../records/record';
import type { Endpoint } from '../runtimes/endpoint';
import { Metrics } from '../telemetry/metrics';
import { Guards, type Guarding, type ServerKeys, type Surroundings } from './protection/guards';
import { endToEnd } from './headers';
import { listen } from './listener';
import { ClientOutlet, refuse } from './outlet';
import { Recordings } from './observe/recordings';
import { BodyRefused, RequestBodies } from './request-body';
import { admit, limitInFlight, refuseAll, waitForConnection } from './stages/admit';
import { forward } from './stages/forward';
import { limitRoutes } from './stages/keys';
import { measure } from './stages/measure';
import { queue } from './stages/queue';
import { readCall } from './stages/read-call';
import { recordRequest } from './stages/record-request';
import { serveMetrics } from './stages/serve-metrics';
import { chain, type Stage } from './stages/stage';
import { Upstream } from './upstream';

export { METRICS_PATH } from './protection/routes';

export interface ProxyOptions {
  /** Its credentials are used to look at the server, and go with calls only where the proxy has keys of its own. */
  access: Access;
  endpoint: Endpoint;
  /** 0 picks a free one. */
  port: number;
  /** Where sessions go on from. Leave it out where history is not saved. */
  dataDirectory?: string | undefined;
  guarding?: Guarding | undefined;
  onCall: (entry: Entry) => void;
  /** For what its owner should know, such as that the breaker has opened. */
  onNotice?: ((message: string) => void) | undefined;
}

/** Stands between any program and a model server, and measures the calls that pass. */
export class RecordingProxy {
  url = '';
  private server: Server | undefined;
  private guards: Guards | undefined;
  private handle = chain([refuseAll]);
  /** Counts changes of the guards, so that a slow one cannot undo a later one. */
  private changes = 0;
  private keysFile: string | undefined;
  /** Set while a new file of keys is being set up. Requests wait for it. */
  private changingKeys: Promise<unknown> | undefined;
  private serverKeys: ServerKeys | undefined;
  private readonly around: Surroundings;
  private readonly admission = new Admission(1);
  private readonly limitInFlight = limitInFlight();
  private readonly readCall = readCall(new RequestBodies());
  private readonly recordRequest: Stage;
  private readonly active = new Set<Promise<void>>();

  static async start(options: ProxyOptions): Promise<RecordingProxy> {
    const { access, endpoint, dataDirectory, guarding = {} } = options;
    const { listening = { host: '127.0.0.1' } } = guarding;
    const port = listening.port ?? options.port;
    for (const url of [endpoint.url, guarding.fallback?.url, guarding.cache?.semantic?.url])
      if (url && hostAndPort(endpointKey(url)) === `localhost:${port}`)
        throw new LensError('usage', `Port ${port} is the server's own. Choose another for the proxy.`);
    const proxy = new RecordingProxy(await Upstream.open(access, endpoint, dataDirectory), options);
    try {
      await proxy.guard(guarding);
      const { server, url } = await listen(listening, port, proxy.onRequest);
      [proxy.server, proxy.url] = [server, url];
    } catch (error) {
      await proxy.close();
      throw error;
    }
    log('info', `The proxy at ${proxy.url} records calls to ${endpoint.url}`);
    return proxy;
  }

  private constructor(upstream: Upstream, { dataDirectory, onCall, onNotice = () => undefined }: ProxyOptions) {
    const metrics = new Metrics(() => this.admission.waiting);
    this.around = { upstream, metrics, recordings: new Recordings(metrics, onCall), dataDirectory, onNotice };
    this.recordRequest = recordRequest((record) => {
      metrics.observe(record);
      onCall({ record });
    });
  }

  /** Changes all but where it listens, and drops no call. If that fails, the proxy is shut until a change succeeds. */
  async guard(guarding: Guarding): Promise<void> {
    const change = ++this.changes;
    this.serverKeys = undefined;
    const applied = Guards.build(guarding, this.around).then(
      (guards) => (change === this.changes ? this.install(guards, guarding) : guards.close()),
      (error: unknown) => {
        if (change === this.changes) this.shut();
        throw error;
      },
    );
    if (this.changingKeys || (this.guards && guarding.keysFile !== this.keysFile))
      this.changingKeys = Promise.allSettled([applied]);
    await applied;
  }

  /** Refuses every new request until `guard` succeeds. Calls in flight go on to their end. */
  shut(): void {
    this.changes++;
    this.guards?.close();
    this.guards = this.changingKeys = undefined;
    this.handle = chain([refuseAll]);
  }

  /** Applies to later calls, and keeps the cache, the breakers and the rates. */
  useKeys(keys: ServerKeys): void {
    this.serverKeys = keys;
    this.around.upstream.useAccess(keys.access);
    this.guards?.useKeys(keys);
  }

  private install(guards: Guards, guarding: Guarding): void {
    const { recordings, metrics } = this.around;
    this.guards?.close();
    [this.guards, this.keysFile, this.changingKeys] = [guards, guarding.keysFile, undefined];
    // The servers' keys may have changed while these guards were being built.
    if (this.serverKeys) guards.useKeys(this.serverKeys);
    this.admission.resize(guarding.maxInFlight ?? Infinity);
    const { requireKey, limitRate, cache, fallBack } = guards.stages;
    this.handle = chain([
      requireKey,
      admit(() => this.url, requireKey !== undefined),
      serveMetrics(metrics, recordings),
      this.limitInFlight,
      waitForConnection,
      this.recordRequest,
      limitRoutes,
      this.readCall,
      limitRate,
      cache,
      guarding.maxInFlight ? queue(this.admission, recordings) : undefined,
      fallBack,
      measure(recordings, metrics),
      forward,
    ]);
  }

  /** Calls in flight are cancelled, and recorded as such. */
  async close(): Promise<void> {
    this.server?.close().closeAllConnections();
    await Promise.all(this.active);
    await this.around.recordings.settled;
    this.shut();
    this.around.upstream.close();
  }

  private async pass(request: IncomingMessage, response: ServerResponse): Promise<void> {
    while (this.changingKeys) await this.changingKeys;
    const outgoing = { path: request.url ?? '', headers: endToEnd(request.headers) };
    const { upstream } = this.around;
    const route = routeOf(request.method ?? '', outgoing.path);
    return this.handle({ request, response, route, upstream, outgoing, outlet: new ClientOutlet(response), marks: {} });
  }

  private readonly onRequest = (request: IncomingMessage, response: ServerResponse): void => {
    const handled = this.pass(request, response)
      .catch((error: unknown) => answerFailure(response, error))
      .finally(() => this.active.delete(handled));
    this.active.add(handled);
  };
}

function answerFailure(response: ServerResponse, error: unknown): void {
  logFailure('A request to the proxy', error, hasCode(error, 'cancelled') ? 'debug' : undefined);
  if (response.headersSent) return;
  const status = error instanceof BodyRefused ? error.status : 502;
  if (status === 503) response.setHeader('retry-after', 1);
  if (status === 408) response.setHeader('connection', 'close');
  refuse(response, status, toFailure(error));
}
