import { hasCode, LensError } from '../../base/failure';
import { asObject, asText, type JsonObject } from '../../base/json';
import { orElse } from '../../base/log';
import { readHeader, type Tensor } from '../../gguf/header';
import type { Value } from '../../gguf/values';
import type { ManagementClient } from '../../http/management-client';
import type { Endpoint, Model } from '../../runtimes/endpoint';
import { LogWatcher } from '../../watch/log-watcher';
import type { ServerFacts } from '../../watch/logged';
import { footprintOf } from '../footprint';
import { runsHere } from '../room';
import type { ModelSource } from '../source';
import { configureOllama } from './ollama-settings';
import { findServerProcesses, NO_PROCESSES } from './server-process';

const LOG_LIMIT_MS = 3000;

/** `/api/show` reads the model's header, and loads nothing. */
export async function readOllamaSource(
  client: ManagementClient,
  endpoint: Endpoint,
  model: Model,
  facts?: ServerFacts | null,
): Promise<ModelSource> {
  const show = (verbose: boolean): Promise<JsonObject> => client.postJson('/api/show', { model: model.id, verbose });
  const logged = facts === undefined && runsHere(endpoint) ? readLoggedFacts(endpoint) : (facts ?? undefined);
  const shown = await show(false);
  const format = asText(asObject(shown.details).format) ?? 'gguf';
  if (format !== 'gguf')
    throw new LensError('unsupported', `${model.id} is in ${format} format, and only a GGUF model can be forecast.`);

  // Only the files tell which weights stay in RAM. They may belong to another user, or lie in a container.
  const files = runsHere(endpoint) ? filesOf(shown) : [];
  const headers = await Promise.all(files.map(readHeader)).catch(orElse([], "Reading Ollama's files", 'debug'));
  const whole = headers[0]?.values.has('split.count') ? undefined : headers[0];
  const tensors = whole ? headers.flatMap((header) => header.tensors) : [listedWeights(model)];
  // Older releases leave out every list unless asked for all of them, which brings the vocabulary too.
  const values =
    whole?.values ?? valuesOf(withholdsLists(shown) ? await show(true).catch(explainTooLarge(model)) : shown);

  const footprint = footprintOf(model.id, { values, tensors });
  // Windows shows no variables, so there only a loaded model's process has something to tell.
  const looks = runsHere(endpoint) && (model.loaded === true || process.platform !== 'win32');
  const processes = looks ? await findServerProcesses(endpoint.url, model.loaded ? files[0] : undefined) : NO_PROCESSES;
  return {
    footprint,
    runtime: 'ollama',
    ...configureOllama({ endpoint, model }, footprint, shown, processes, await logged),
    serverPid: processes.server?.pid,
    residentBytes: processes.runner?.residentBytes ?? null,
    notes: [],
  };
}

export async function readLoggedFacts(endpoint: Endpoint): Promise<ServerFacts | undefined> {
  const signal = AbortSignal.timeout(LOG_LIMIT_MS);
  const watcher = new LogWatcher({ endpoint, access: { url: endpoint.url }, signal, once: true });
  // Half of a log may hold only an earlier start.
  return watcher
    .run()
    .then(() => (signal.aborted ? undefined : watcher.facts), orElse(undefined, "Reading Ollama's log", 'debug'));
}

const explainTooLarge =
  ({ id }: Model) =>
  (error: unknown): never => {
    if (!hasCode(error, 'too-large')) throw error;
    const cause = `This Ollama describes the layers of ${id} only together with its vocabulary, which is over 16 MiB.`;
    throw new LensError('too-large', `${cause} Update Ollama, or give the GGUF file to \`llm-lens fit\`.`);
  };

/** The model's, and then its projector's. */
function filesOf({ modelfile }: JsonObject): string[] {
  const found = (asText(modelfile) ?? '').matchAll(/^FROM ((?:\/|[A-Za-z]:\\).*sha256-[0-9a-f]{64})\r?$/gm);
  return [...new Set(Array.from(found, ([, file = '']) => file))];
}

function listedWeights({ id, sizeBytes }: Model): Tensor {
  if (sizeBytes !== null) return { name: 'all', bytes: sizeBytes };
  throw new LensError('unsupported', `Ollama does not list the size of ${id}. Name it as \`ollama list\` does.`);
}

const isWithheld = (value: unknown): boolean => value === null || (Array.isArray(value) && value.length === 0);

function withholdsLists({ model_info }: JsonObject): boolean {
  const byLayer = /\.(head_count(_kv)?|sliding_window_pattern|recurrent_layers|feed_forward_length|expert_used_count)$/;
  return Object.entries(asObject(model_info)).some(([key, value]) => byLayer.test(key) && isWithheld(value));
}

function valuesOf({ model_info }: JsonObject): Map<string, Value> {
  const entries = Object.entries(asObject(model_info)).filter(([, value]) => !isWithheld(value));
  return new Map(
    entries.map(([key, value]): [string, Value] => {
      if (!Array.isArray(value)) return [key, typeof value === 'string' ? value : numberOf(value)];
      return [key, key.startsWith('tokenizer.') ? { skipped: value.length } : value.map(numberOf)];
    }),
  );
}

const numberOf = (value: unknown): number => (typeof value === 'number' || typeof value === 'boolean' ? +value : NaN);
