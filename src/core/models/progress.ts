import { StringDecoder } from 'node:string_decoder';
import { LensError } from '../base/failure';
import { asAmount, asObject, asText, errorWords, tryParseJson, type JsonObject } from '../base/json';
import { quoteServer, statusError } from '../http/http-errors';
import { secretsOfAccess } from '../http/secrets';
import { Transport, type Access } from '../http/transport';
import { sum } from '../stats/summary';
import { formatBytes, joinFacts, shortAddress } from '../text/format';
import { jsonLines } from '../wire/framing';

export interface TaskProgress {
  status: string;
  /** In the order in which they began. */
  layers: { digest: string; completed: number; total: number }[];
}

export interface TaskOptions {
  signal?: AbortSignal | undefined;
  onProgress?: (progress: TaskProgress) => void;
}

/** Null before any layer has a size. */
export function shareDone({ layers }: TaskProgress): number | null {
  const total = sum(layers.map((layer) => layer.total));
  return total > 0 ? sum(layers.map(({ completed }) => completed)) / total : null;
}

export function describeProgress({ status, layers }: TaskProgress): string {
  const at = layers.findIndex(({ completed, total }) => completed < total);
  const layer = layers[at];
  return joinFacts(status, layer && `layer ${at + 1}: ${formatBytes(layer.completed)} of ${formatBytes(layer.total)}`);
}

/** Follows one of Ollama's progress streams. The HTTP status is 200 even on failure, so it must end with "success". */
export async function followProgress(
  access: Access,
  path: string,
  json: JsonObject,
  { signal, onProgress }: TaskOptions,
): Promise<void> {
  const address = shortAddress(access.url);
  const secrets = secretsOfAccess(access);
  const layers = new Map<string, TaskProgress['layers'][number]>();
  let status = '';
  let refusal: { status: number; body: string } | undefined;

  const decoder = new StringDecoder();
  const lines = jsonLines((line) => {
    const fields = asObject(tryParseJson(line));
    if (fields.error) {
      const words = quoteServer(errorWords(fields) ?? '', secrets).replace(/\.$/, '');
      throw new LensError(
        'stream-error',
        `${address} reported: ${words}. ${/not exist|not found/i.test(words) ? "Check the model's name." : "Check the server's log, and try again."}`,
      );
    }
    const [digest, total] = [asText(fields.digest), asAmount(fields.total)];
    if (digest && total) layers.set(digest, { digest, total, completed: asAmount(fields.completed) ?? 0 });
    status = quoteServer(asText(fields.status) ?? status, secrets, 80);
    onProgress?.({ status, layers: [...layers.values()] });
  }, false);

  const transport = new Transport(access);
  const listener = {
    onHeaders: (code: number) => void (refusal = code >= 300 ? { status: code, body: '' } : undefined),
    onBytes: (bytes: Buffer) =>
      refusal
        ? void (refusal.body = (refusal.body + decoder.write(bytes)).slice(0, 65_536))
        : lines.feed(decoder.write(bytes)),
  };
  await transport.send({ method: 'POST', path, json }, listener, signal).finally(() => transport.close());
  if (refusal) throw statusError({ url: access.url, secrets }, refusal.status, refusal.body);
  lines.end();
  if (status !== 'success')
    throw new LensError(
      'truncated',
      `${address} stopped at "${status}" without finishing. Try again; what was transferred is kept.`,
    );
}
