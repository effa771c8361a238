// The models that Ollama may have in memory. It logs each load, but no unload, and no call names its model.
import { LRUCache } from 'lru-cache';
import { asObjects, asText } from '../../base/json';
import type { ManagementClient } from '../../http/management-client';
import { sameModelName } from '../../runtimes/endpoint';
import type { GpuLayers } from '../logged';

/** After this long, every line that a runner wrote before it was seen to be gone has been read. */
const LAST_LINES_MS = 2000;

export interface Runner {
  /** The digest of its weights. */
  weights: string | null;
  /** The model that it was loaded for. Releases before 0.30 do not log it. */
  name: string | null;
  /** It is a llama-server, which logs each task. */
  logsTasks: boolean;
  onlyEmbeds: boolean;
  startedAt: number;
  /** Null while it loads. */
  loadMs: number | null;
  /** How many tasks had been launched when it began to load. */
  launchedBefore: number;
  /** A call has been charged with its load. */
  isPaidFor: boolean;
  contextLength: number | null;
  slots: number | null;
  gpuLayers: GpuLayers | null;
  goneAt: number;
}

export const wordFor = (runner: Runner | null): string | null => runner?.name ?? runner?.weights ?? null;

/** By the digest of a model's manifest, so that each model is asked about once. */
const weightsByManifest = new LRUCache<string, string>({ max: 1000 });

export class Runners {
  private all: Runner[] = [];
  /** Models may be loaded whose loads were not seen, as in a log that begins after the server's start. */
  hasUnseen = true;

  get newest(): Runner | undefined {
    return this.all.at(-1);
  }

  get loaded(): Runner[] {
    return this.all.filter(({ loadMs, goneAt }) => loadMs !== null && goneAt > Date.now());
  }

  restart(): void {
    this.all = [];
    this.hasUnseen = false;
  }

  add(runner: Runner): void {
    // The same weights are never loaded twice.
    const isReplaced = (old: Runner): boolean =>
      runner.weights ? old.weights === runner.weights : old.name === runner.name;
    this.all = [...this.all.filter((old) => old.loadMs !== null && !isReplaced(old)), runner];
  }

  dropLoading(): void {
    this.all = this.all.filter(({ loadMs }) => loadMs !== null);
  }

  /** Each load logs how many are loaded with it, but not which. */
  setCount(count: number): void {
    if (count === 1) this.all = this.all.slice(-1);
    this.hasUnseen = count > 1 && (this.hasUnseen || count > this.all.length);
  }

  /** The runner that passes the test, if no other can. */
  only(test: (runner: Runner) => boolean): Runner | null {
    const [runner = null, another] = this.loaded.filter(test);
    return another || this.hasUnseen ? null : runner;
  }

  /** Neither route loads a model. */
  async nameModel(word: string | null, client: ManagementClient): Promise<string | null> {
    if (word === null) return null;
    const listed = asObjects((await client.get('/api/tags')).fields.models);
    if (!word.startsWith('sha256-'))
      return listed.map(({ name }) => asText(name)).find((name) => name && sameModelName(name, word)) ?? word;
    // Such a release's call to a cloud model looks like one to the model that is loaded.
    if (listed.some(({ remote_host }) => remote_host)) return null;
    const names = [];
    for (const { name, digest } of listed) {
      let weights = weightsByManifest.get(String(digest));
      if (weights === undefined) {
        const modelfile = asText((await client.postJson('/api/show', { model: name })).modelfile) ?? '';
        weights = /^FROM .*(sha256-\w+)/m.exec(modelfile)?.[1] ?? '';
        weightsByManifest.set(String(digest), weights);
      }
      if (weights === word) names.push(asText(name));
    }
    return names.length === 1 ? (names[0] ?? null) : null;
  }

  /** Asks which are still loaded, so that later calls have fewer to choose from. */
  async dropUnloaded(client: ManagementClient): Promise<void> {
    const candidates = this.loaded.filter(({ goneAt }) => goneAt === Infinity);
    if (candidates.length < 2) return;
    const running = asObjects(client.expectSuccess(await client.get('/api/ps')).models);
    for (const runner of candidates) {
      const name = runner.name ?? (await this.nameModel(runner.weights, client));
      if (name && !running.some((each) => sameModelName(String(each.name), name)))
        runner.goneAt = Date.now() + LAST_LINES_MS;
    }
  }
}
