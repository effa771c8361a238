// The settings of a request that make Ollama load a model again, and how they differ from the previous call's.
import { asObject, asPositive, type JsonObject } from '../base/json';
import { COLD_LOAD_MS } from '../calls/call-facts';
import type { PromptFacts } from '../records/prompt-facts';
import type { CallRecord } from '../records/record';
import type { Hasher } from './fingerprint';
import type { Neighbour } from './neighbours';

/** Besides `num_ctx`, Ollama loads a model again when one of these changes. */
const LOAD_OPTIONS = ['num_batch', 'num_gpu', 'main_gpu', 'use_mmap', 'num_thread'];

const TEMPLATE_TOKENS = 64;

type LoadSettings = Pick<PromptFacts, 'askedContext' | 'formerContext' | 'loadOptions' | 'changedOption'>;

/** `last` is the model's previous call. */
export function readLoadSettings(
  { record, maxContext }: { record: CallRecord; maxContext?: number | null | undefined },
  fields: JsonObject,
  last: Neighbour | undefined,
  hash: Hasher,
): LoadSettings {
  // Ollama's other APIs ignore them, and so ask for the defaults.
  const options = record.api.startsWith('ollama') ? asObject(fields.options) : {};
  const asked = asPositive(options.num_ctx) ?? 0;
  const given = LOAD_OPTIONS.filter((name) => ['number', 'boolean'].includes(typeof options[name]));
  const loadOptions = Object.fromEntries(given.map((name) => [name, hash(JSON.stringify(options[name]))]));
  const settings = { askedContext: asked || undefined, loadOptions: given.length > 0 ? loadOptions : undefined };
  if (!last || keptCache(record)) return settings;

  const former = last.facts.askedContext ?? 0;
  const hasLoaded = record.wasUnloaded === true || (record.loadMs ?? 0) > COLD_LOAD_MS;
  // Asking for the size that the model has anyway loads nothing. Ollama gives no model more than it was trained for.
  const granted = Math.min(asked, maxContext ?? Infinity);
  const isNewSize = asked > 0 && granted !== last.facts.contextLength;
  const changedOption = LOAD_OPTIONS.find((name) => loadOptions[name] !== last.facts.loadOptions?.[name]);
  const isOther = former !== asked && (isNewSize || (hasLoaded && last.facts.contextLength !== asked));
  return {
    ...settings,
    formerContext: isOther ? former : undefined,
    changedOption: hasLoaded ? changedOption : undefined,
  };
}

/** A model that has just been loaded has at most the start of its template in its cache, from a call beside this one. */
export const keptCache = ({ cachedTokens }: CallRecord): boolean => (cachedTokens ?? 0) >= TEMPLATE_TOKENS;
