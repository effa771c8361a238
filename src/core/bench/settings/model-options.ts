// The model settings that a benchmark sends with its calls, such as `temperature`.
import { LensError } from '../../base/failure';
import { isObject, type JsonObject } from '../../base/json';
import { readTypedOptions } from '../../text/typed-options';

/** Later ones win. Objects are merged too, since `chat_template_kwargs` can hold settings from several sources. */
export function mergeOptions(...layers: (JsonObject | undefined)[]): JsonObject {
  const merged = new Map<string, unknown>();
  for (const layer of layers) {
    for (const name in layer) {
      const [earlier, value] = [merged.get(name), layer[name]];
      merged.set(name, isObject(earlier) && isObject(value) ? mergeOptions(earlier, value) : value);
    }
  }
  return Object.fromEntries(merged);
}

export function showOptions(options: JsonObject): string {
  return Object.entries(options)
    .map(([name, value]) => `${name}=${JSON.stringify(value)}`)
    .join(', ');
}

export function readOptions(text: string): JsonObject {
  const options = readTypedOptions(text);
  const own = Object.keys(options).find((name) =>
    /^(max_(completion_)?tokens|num_predict|model|messages|stream)$/.test(name),
  );
  if (own) throw new LensError('usage', `The benchmark sets ${own} itself. Use its own settings instead.`);
  return options;
}
