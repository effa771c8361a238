import { hasCode, LensError } from '../base/failure';
import { ManagementClient } from '../http/management-client';
import type { Access } from '../http/transport';
import { findListed, holdsOwnCopy, sameModelName, type Endpoint, type Model } from '../runtimes/endpoint';
import { inspectEndpoint } from '../runtimes/inspect';
import { changeModel } from '../runtimes/model-control';
import { formatBytes, shortAddress } from '../text/format';
import { followProgress, type TaskOptions } from './progress';

export const canManage = ({ runtime, status }: Pick<Endpoint, 'runtime' | 'status'>): boolean =>
  runtime === 'ollama' && status === 'online';

export function requireManageable(endpoint: Endpoint): void {
  if (endpoint.error) throw new LensError(endpoint.error.code, endpoint.error.message);
  if (!canManage(endpoint))
    throw new LensError(
      'unsupported',
      `${shortAddress(endpoint.url)} is ${endpoint.badge}, and only Ollama's models can be managed. Use that server's own tools.`,
    );
}

/** Ollama keeps the layers of a cancelled transfer, so asking again resumes it. A registry on plain HTTP is named with `http://`. */
export function transferModel(
  direction: 'pull' | 'push',
  access: Access,
  model: string,
  options: TaskOptions,
): Promise<void> {
  return followProgress(
    access,
    `/api/${direction}`,
    { model, insecure: model.startsWith('http://') || undefined },
    options,
  );
}

/** The question to ask before a model is copied, created or pulled under this name. Null if the name is free. */
export async function describeReplacement(access: Access, name: string): Promise<string | null> {
  const { models } = await listNow(access);
  // Ollama pulls `NAME:local` as `NAME`.
  const model = findListed(models, name) ?? findListed(models, name.replace(/:local$/i, ''));
  return model ? `This replaces the model ${model.id} on ${shortAddress(access.url)}.` : null;
}

export function requireOtherName(source: string, destination: string): void {
  if (sameModelName(source, destination))
    throw new LensError('usage', `${destination} is the model ${source} itself. Give the copy another name.`);
}

/** `signal` can end only the wait for an unload. Ollama finishes a copy or a deletion that it has been sent. */
export async function copyModel(
  access: Access,
  source: string,
  destination: string,
  signal?: AbortSignal,
): Promise<void> {
  await unloadBeforeRemoving(access, destination, signal);
  await ManagementClient.use(access, undefined, (client) =>
    client.command('POST', '/api/copy', { source, destination }),
  );
}

/** `signal` is as for `copyModel`. */
export async function deleteModel(access: Access, model: string, signal?: AbortSignal): Promise<void> {
  await unloadBeforeRemoving(access, model, signal);
  await ManagementClient.use(access, undefined, (client) => client.command('DELETE', '/api/delete', { model }));
}

/** Ollama unloads a model by its name, so it cannot free one whose name is gone or has passed to other weights. */
export async function unloadBeforeRemoving(access: Access, name: string, signal?: AbortSignal): Promise<void> {
  const endpoint = await listNow(access);
  const model = findListed(endpoint.models, name);
  if (!model || !holdsOwnCopy(model)) return;
  await changeModel('unload', access, endpoint, model.id, { signal }).catch((error: unknown) => {
    // Another program has deleted it already, and its name is free.
    if (!hasCode(error, 'not-found')) throw error;
  });
}

/** The caller's list can be minutes old. */
async function listNow(access: Access): Promise<Endpoint> {
  const endpoint = await inspectEndpoint(access);
  requireManageable(endpoint);
  return endpoint;
}

export function describeDeletion({ url }: Endpoint, model: Model): string {
  const { id, sizeBytes } = model;
  return `This ${holdsOwnCopy(model) ? 'unloads and deletes' : 'deletes'} ${id}${sizeBytes === null ? '' : ` (${formatBytes(sizeBytes)})`} from ${shortAddress(url)}. Layers that other models share stay on disk.`;
}
