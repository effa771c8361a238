// Ollama keeps one copy in memory for each file of weights, and lists it only under the name that loaded it.
import { LRUCache } from 'lru-cache';
import { asObject, asPositive, asText, type JsonObject } from '../base/json';
import { orElse } from '../base/log';
import type { ManagementClient } from '../http/management-client';

/** Two models with the same weights differ in size only by their template, prompt and licence. */
const MAX_TEXT_BYTES = 10_000_000;
/** Besides `num_ctx`, the parameters of a Modelfile that take effect when the model is loaded. */
const LOAD_PARAMETER = /^(num_batch|num_gpu|main_gpu|use_mmap|num_thread|draft_num_predict)\s/;

interface Build {
  /** Its files and load parameters. Null if the Modelfile names no file. */
  identity: string | null;
  contextLength: number | null;
}

/** By the digest of the manifest, which changes with anything in it. So each model is asked about once. */
const builds = new LRUCache<string, Build>({ max: 500 });

/**
 * Whether a call to `other` would be served by the copy that `holder` has loaded with `contextLength`. Both are entries
 * of `/api/tags`. A model whose Modelfile asks for other load settings replaces that copy instead.
 */
export async function sharesCopy(
  client: ManagementClient,
  holder: JsonObject,
  other: JsonObject,
  contextLength: number | null,
): Promise<boolean> {
  if (!asText(holder.digest) || !asText(other.digest) || !looksAlike(holder, other)) return false;
  if (holder.digest === other.digest) return true;
  const compare = async (): Promise<boolean> => {
    const [loaded, wanted] = [await readBuild(client, holder), await readBuild(client, other)];
    // A model without a num_ctx gets the server's default, and not the size that the holder's Modelfile asks for.
    const fitsContext =
      wanted.contextLength === null ? loaded.contextLength === null : wanted.contextLength === contextLength;
    return wanted.identity !== null && wanted.identity === loaded.identity && fitsContext;
  };
  return compare().catch(orElse(false, `Comparing the weights of ${asText(other.name)}`, 'debug'));
}

function looksAlike(a: JsonObject, b: JsonObject): boolean {
  const isSame = (field: string): boolean => asObject(a.details)[field] === asObject(b.details)[field];
  const sizeGap = Math.abs((asPositive(a.size) ?? NaN) - (asPositive(b.size) ?? NaN));
  return sizeGap <= MAX_TEXT_BYTES && isSame('family') && isSame('parameter_size');
}

/** `/api/show` reads the model's manifest, and loads nothing. */
async function readBuild(client: ManagementClient, { name, digest }: JsonObject): Promise<Build> {
  const key = `${client.url} ${asText(digest)}`;
  const known = builds.get(key);
  if (known) return known;

  const shown = await client.postJson('/api/show', { model: name });
  // The files come first. Further down, a template or a prompt could have any line in it.
  const [head = ''] = (asText(shown.modelfile) ?? '').split(/^(?:TEMPLATE|SYSTEM|LICENSE|MESSAGE) /m, 1);
  const files = head.match(/^(FROM|ADAPTER) .*sha256[-:]\w+/gm) ?? [];
  const parameters = (asText(shown.parameters) ?? '').split('\n').map((line) => line.trim().replace(/\s+/, ' '));
  const loadParameters = parameters.filter((line) => LOAD_PARAMETER.test(line)).sort();
  const build = {
    identity: files.length > 0 ? [...files, ...loadParameters].join('\n') : null,
    contextLength: asPositive(Number(parameters.find((line) => line.startsWith('num_ctx '))?.split(' ')[1])),
  };
  builds.set(key, build);
  return build;
}
