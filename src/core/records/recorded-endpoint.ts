import { setTimeout as sleep } from 'node:timers/promises';
import { log } from '../base/log';
import type { Call } from '../calls/call';
import { describeCall } from '../calls/call-facts';
import type { CallResult } from '../calls/call-result';
import { BusyMachineWatch } from '../discovery/busy-machine';
import type { Access } from '../http/transport';
import { findModel, type Endpoint, type Model } from '../runtimes/endpoint';
import { isDoubtfulLoad, withoutFalseLoad } from '../runtimes/false-load';
import { inspectEndpoint } from '../runtimes/inspect';
import { canUnload, listLoaded } from '../runtimes/loaded-now';
import { joinFacts, shortAddress } from '../text/format';
import { copyIn, hadTimeToLoad, wasUnloaded } from './loaded-copy';
import { markIfCut } from './prompt-cut';
import { entryOf, type CallSource, type Entry } from './record';

const FRESH_MS = 3000;
/** The longest wait for the server's list of models after a call, so that the record is on disk within a second. */
const LONGEST_WAIT_MS = 400;
/** llama-server counts its idle time in whole seconds, so it cannot fall asleep in less. */
const SHORTEST_IDLE_MS = 900;

/** Lists a server again. `known` is what was last seen of it. */
export type Look = (known: Endpoint, signal: AbortSignal) => Promise<Endpoint | undefined>;

export function lookThrough(access: Access): Look {
  return (known, signal) => inspectEndpoint({ ...access, silenceMs: undefined }, { known, signal });
}

/** An entry, with what sessions need to know of its server. */
export interface ObservedEntry extends Entry {
  /** The longest context that the model was trained for. */
  maxContext?: number | null | undefined;
  /** The models that were in memory after a call that may have loaded its own. */
  loadedAfter?: string[] | undefined;
}

const briefly = <Value>(work: Promise<Value>): Promise<Value | null> =>
  Promise.race([work, sleep(LONGEST_WAIT_MS, null, { ref: false })]);

/** A server whose calls are recorded, and what is known of it. It is looked at only around a call, never on a timer. */
export class RecordedEndpoint {
  private lookedAt = performance.now();
  private looking: Promise<boolean> | undefined;
  private listing: Promise<Model[] | null> | undefined;
  private running = 0;
  private answeredAt = -Infinity;
  private readonly closed = new AbortController();
  private readonly machine: BusyMachineWatch;

  constructor(
    public endpoint: Endpoint,
    private readonly look: Look,
  ) {
    this.machine = new BusyMachineWatch(endpoint.url);
  }

  /**
   * Runs a call that keeps its exchange, and makes its entry for history, which may need another look at the server. A
   * null result means that the request was no call after all. With `access`, the server is asked what it has loaded
   * while the call begins. Without, the caller has just listed it.
   */
  async record<Result extends CallResult | null>(
    source: CallSource,
    run: () => Promise<Result>,
    access?: Access,
  ): Promise<{ result: Result; entry: Promise<Result extends null ? null : ObservedEntry> }> {
    const loadedBefore = this.loadedNow(access);
    this.running++;
    const endWatch = this.machine.duringCall();
    let otherCores: number | null = null;
    const result = await run().finally(() => {
      this.running--;
      otherCores = endWatch()?.otherCores ?? null;
    });
    if (result?.call.outcome === 'ok') this.answeredAt = performance.now();
    const entry = result ? this.entryFor(result, source, loadedBefore, otherCores) : Promise.resolve(null);
    // The caller is about to show the time for loading, which the entry may correct.
    if (result && source !== 'proxy' && isDoubtfulLoad(result.call.server)) await entry;
    return { result, entry: entry as Promise<Result extends null ? null : ObservedEntry> };
  }

  close(): void {
    this.closed.abort();
  }

  private get isFresh(): boolean {
    return performance.now() - this.lookedAt < FRESH_MS;
  }

  /** Null where that is unknown. */
  private async loadedNow(access: Access | undefined): Promise<Model[] | null> {
    const { endpoint } = this;
    if (endpoint.status === 'offline' || endpoint.status === 'loading') return null;
    const listed = endpoint.models.filter(({ loaded }) => loaded !== false);
    if (!access) return listed;
    // The list of such a server is not read again, so a model that it showed as unloaded may be loaded by now.
    if (!canUnload(endpoint)) return listed.length === endpoint.models.length ? listed : null;
    const isAwake = !endpoint.canLoad && (this.running > 0 || performance.now() - this.answeredAt < SHORTEST_IDLE_MS);
    if (isAwake) return endpoint.models;
    return (this.listing ??= listLoaded(access, endpoint, this.closed.signal).finally(
      () => (this.listing = undefined),
    ));
  }

  private async entryFor(
    result: CallResult,
    source: CallSource,
    loading: Promise<Model[] | null>,
    otherCores: number | null,
  ): Promise<ObservedEntry> {
    const { call, exchange } = result;
    const name = exchange?.model ?? '';
    const loadedBefore = await briefly(loading);
    const mustLook = call.outcome === 'ok' && this.isOutdated(name, call, loadedBefore);
    const hasLooked = mustLook && (await briefly((this.looking ??= this.refresh())));
    const details = this.modelNamed(name);
    const before = copyIn(loadedBefore, details);
    if (hasLooked) call.server = withoutFalseLoad(call.server, before, details);

    const entry: ObservedEntry = entryOf(result, { endpoint: this.endpoint, details, source });
    entry.record.wasUnloaded = wasUnloaded(call, loadedBefore, details, hasLooked === true);
    // By the time of the second look, the next call may have replaced the copy that served this one.
    if (entry.record.wasUnloaded === false && !hadTimeToLoad(call))
      entry.contextLength = before?.contextLength ?? entry.contextLength;
    entry.record.otherCores = details?.cloud ? null : otherCores;
    entry.maxContext = details?.maxContext;
    if (hasLooked) entry.loadedAfter = this.endpoint.models.flatMap(({ id, loaded }) => (loaded ? id : []));
    // The proxy judges its calls with their sessions.
    if (source !== 'proxy') markIfCut(entry, exchange?.request ?? '');
    const { model, url, api } = entry.record;
    const ending = joinFacts(call.outcome, call.error?.code, describeCall(call));
    log(call.error ? 'warn' : 'debug', `A ${source} call to ${model} on ${shortAddress(url)} (${api}): ${ending}`);
    return entry;
  }

  /** A server with one model serves it under any name. */
  private modelNamed(name: string): Model | undefined {
    const { models, canLoad, runtime } = this.endpoint;
    return (
      findModel(models, name) ??
      (models.length === 1 && (name === '' || (runtime === 'llamacpp' && !canLoad)) ? models[0] : undefined)
    );
  }

  /** The server was down, or the call may have loaded the model, whose context size and GPU share are then new. */
  private isOutdated(name: string, call: Call, loadedBefore: Model[] | null): boolean {
    const { status, canLoad } = this.endpoint;
    if (status === 'offline' || status === 'loading') return true;
    const known = this.modelNamed(name);
    if (!canLoad) return canUnload(this.endpoint) && known?.loaded === false;
    const before = copyIn(loadedBefore, known);
    const isAsKnown = known?.loaded !== false && before?.contextLength === known?.contextLength;
    return !this.isFresh || !isAsKnown || hadTimeToLoad(call);
  }

  /** Returns whether the server answered. */
  private async refresh(): Promise<boolean> {
    const found = await this.look(this.endpoint, this.closed.signal);
    const isUp = found !== undefined && found.status !== 'offline';
    if (isUp) this.endpoint = found;
    this.lookedAt = performance.now();
    this.looking = undefined;
    return isUp;
  }
}
