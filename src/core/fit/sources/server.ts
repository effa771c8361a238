import { LensError } from '../../base/failure';
import { ManagementClient } from '../../http/management-client';
import type { Target } from '../../runtimes/target';
import { shortAddress } from '../../text/format';
import { givesHeaders } from '../answer';
import type { FitRuntime, ModelSource } from '../source';
import type { ServerFacts } from '../../watch/logged';
import { readLlamaCppSource } from './llamacpp';
import { readOllamaSource } from './ollama';

const WAIT_MS = 15_000;

const READERS: Record<FitRuntime, typeof readOllamaSource> = { ollama: readOllamaSource, llamacpp: readLlamaCppSource };

/** It loads and wakes nothing. The server's log is read unless `facts` is given, or is null for none. */
export async function readServerSource(
  { access, endpoint, model }: Pick<Target, 'access' | 'endpoint' | 'model'>,
  signal?: AbortSignal,
  facts?: ServerFacts | null,
): Promise<ModelSource> {
  if (endpoint.error) throw new LensError(endpoint.error.code, endpoint.error.message);
  if (model.cloud) throw new LensError('unsupported', `${model.id} runs in the cloud, and takes no memory here.`);
  const { runtime } = endpoint;
  if (!givesHeaders(runtime)) {
    const cause = `${shortAddress(endpoint.url)} (${endpoint.badge}) does not give a model's header, as Ollama and llama.cpp do.`;
    throw new LensError('unsupported', `${cause} Give the GGUF file to \`llm-lens fit\`.`);
  }
  const patient = { ...access, silenceMs: access.silenceMs ?? WAIT_MS };
  return ManagementClient.use(patient, signal, (client) => READERS[runtime](client, endpoint, model, facts));
}
