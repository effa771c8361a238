// Progress of a llama.cpp whose log cannot be read. Asking for /slots wakes a sleeping model and restarts its idle
// timer, so it is asked only while there is other evidence of a call: the server's process is using the processor.
import { setTimeout as sleep } from 'node:timers/promises';
import { readCpuMs } from '../base/cpu-times';
import { asAmount, asObject, asObjects, asTexts, type JsonObject } from '../base/json';
import { orElse } from '../base/log';
import { isThisMachine } from '../http/this-machine';
import { scanLinux } from '../discovery/scan-linux';
import { scanMac } from '../discovery/scan-tools';
import { portOf } from '../http/address';
import { ManagementClient } from '../http/management-client';
import type { Access } from '../http/transport';
import type { Endpoint } from '../runtimes/endpoint';
import type { Progress } from './logged';

const POLL_MS = 1000;
/** An idle server uses next to nothing. One that waits for a GPU still uses more than this share of a core. */
const BUSY_SHARE = 0.04;
/** Finding a process is costly, so one that was not found is looked for only this often. */
const SEARCH_MS = 30_000;

export interface SlotsOptions {
  /** The server as last seen. */
  endpoint: () => Endpoint;
  access: Access;
  signal: AbortSignal;
  /** All that is under way, whenever that changes. */
  onProgress: (progress: Progress[]) => void;
}

interface ModelState {
  pid: number | null;
  searchedAt: number;
  cpu?: { at: number; ms: number };
  /** How many tokens each task had done in its present phase, when that was first seen. */
  marks: Map<string, { at: number; tokens: number }>;
}

/** Whether `followSlots` can see this server at work. */
export const canFollowSlots = ({ runtime, url }: Endpoint): boolean =>
  runtime === 'llamacpp' && isThisMachine(url) && (process.platform === 'linux' || process.platform === 'darwin');

/** Resolves when the signal aborts. */
export async function followSlots({ endpoint, access, signal, onProgress }: SlotsOptions): Promise<void> {
  let states = new Map<string, ModelState>();
  let told = '[]';
  while (!signal.aborted) {
    const { models, variant } = endpoint();
    // The list may be old, so a sleeping model may be awake by now.
    const running = models.filter(({ loaded, condition }) => loaded || condition === 'sleeping');
    states = new Map(
      running.map(({ id }) => [id, states.get(id) ?? { pid: null, searchedAt: -Infinity, marks: new Map() }]),
    );
    const progress: Progress[] = [];
    for (const [model, state] of states) {
      const reading = ManagementClient.use(access, signal, (client) =>
        read(client, model, variant === 'router', state),
      );
      progress.push(...(await reading.catch(orElse([], `Reading the slots of ${model}`, 'debug'))));
    }
    if (!signal.aborted && JSON.stringify(progress) !== told) onProgress(progress);
    told = JSON.stringify(progress);
    await sleep(POLL_MS, null, { signal }).catch(orElse(null, 'Following slots', 'debug'));
  }
}

async function read(
  client: ManagementClient,
  model: string,
  isRouter: boolean,
  state: ModelState,
): Promise<Progress[]> {
  if (state.pid === null && performance.now() - state.searchedAt > SEARCH_MS) {
    state.searchedAt = performance.now();
    state.pid = await findListener(isRouter ? await portOfChild(client, model) : portOf(client.url));
  }
  if (!(await hasWorked(state))) return [];
  // Falling asleep is work too. /props touches neither the model nor the timer.
  const query = isRouter ? `?model=${encodeURIComponent(model)}&autoload=false` : '';
  const { status, fields } = await client.get(`/props${query}`);
  if (status !== 200 || fields.is_sleeping === true || fields.endpoint_slots === false) return [];
  const slots = asObjects((await client.get(`/slots${query}`)).json).filter((slot) => slot.is_processing === true);
  const marks: ModelState['marks'] = new Map();
  const progress = slots.map((slot) => {
    const seen = progressIn(slot, model);
    const key = `${asAmount(slot.id_task)} ${seen.phase}`;
    const now = { at: performance.now(), tokens: seen.outputTokens ?? seen.doneTokens ?? 0 };
    const first = state.marks.get(key) ?? now;
    marks.set(key, first);
    // Reading advances a whole batch at a time, so only writing has a speed.
    const hasSpeed = seen.phase === 'writing' && now.tokens > first.tokens;
    return hasSpeed ? { ...seen, tokensPerSecond: ((now.tokens - first.tokens) * 1000) / (now.at - first.at) } : seen;
  });
  state.marks = marks;
  return progress;
}

/** Since the last time that this was asked. */
async function hasWorked(state: ModelState): Promise<boolean> {
  if (state.pid === null) return false;
  const [before, ms, at] = [state.cpu, await readCpuMs(state.pid), performance.now()];
  if (ms === null) Object.assign(state, { pid: null, searchedAt: -Infinity });
  state.cpu = ms === null ? undefined : { at, ms };
  return before !== undefined && ms !== null && ms - before.ms >= (at - before.at) * BUSY_SHARE;
}

/** A slot tells how much of the prompt it holds, but not how much is still to come. Older builds tell neither. */
function progressIn(slot: JsonObject, model: string): Progress {
  const written = asAmount(asObject([slot.next_token].flat()[0]).n_decoded) ?? 0;
  const [cachedTokens, read] = [asAmount(slot.n_prompt_tokens_cache), asAmount(slot.n_prompt_tokens_processed)];
  const doneTokens = cachedTokens === null || read === null ? null : cachedTokens + read;
  return {
    model,
    slot: asAmount(slot.id),
    phase: written > 0 ? 'writing' : 'reading',
    inputTokens: written > 0 ? doneTokens : null,
    cachedTokens,
    doneTokens,
    leftMs: null,
    outputTokens: written > 0 ? written : null,
    tokensPerSecond: null,
  };
}

/** A router starts a server for each model, and lists its arguments. */
async function portOfChild(client: ManagementClient, model: string): Promise<number> {
  const entry = asObjects((await client.get('/models')).fields.data).find(({ id }) => id === model);
  const args = asTexts(asObject(entry?.status).args);
  return Number(args[args.lastIndexOf('--port') + 1]);
}

async function findListener(port: number): Promise<number | null> {
  const [, listeners] = await (process.platform === 'linux' ? scanLinux() : scanMac());
  return listeners.find((each) => each.port === port)?.pid ?? null;
}
