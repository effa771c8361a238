import * as v from 'valibot';
import * as vscode from 'vscode';
import { LensError } from '../../core/base/failure';
import { hideQuotedKeys } from '../../core/base/key-shapes';
import { MAX_HISTORY } from '../../core/base/limits';
import { oneAtATime } from '../../core/base/one-at-a-time';
import { ChatSettingsSchema } from '../../core/chat/settings';
import { SETTING_NAMES } from '../../core/proxy/protection/settings';
import { parseAddress } from '../../core/http/address';
import { readTrafficObjectives } from '../../core/objectives/read-objectives';
import { readCollector } from '../../core/telemetry/collector';
import {
  booleanOf,
  readMemory,
  readMilliseconds,
  readPeriods,
  readSeconds,
  readWhole,
} from '../../core/text/typed-values';
import { readLogPath } from '../../core/watch/log-path';

const SECTION = 'llmLens';

/** In settings.json a value can also be a text, as it would be typed for a flag: "10m", "100k", "off". */
const orTyped = <Value>(
  schema: v.GenericSchema<Value>,
  read: (text: string) => unknown,
): v.GenericSchema<unknown, Value> =>
  v.lazy((input) =>
    typeof input === 'string'
      ? v.pipe(readable(read), v.transform(read), schema as v.GenericSchema<unknown, Value>)
      : schema,
  );

const seconds = (min: number): v.GenericSchema<unknown, number> =>
  orTyped(v.pipe(v.number(), v.minValue(min), v.maxValue(86_400)), (text) =>
    readMilliseconds(text) === 0 ? 0 : readSeconds(text),
  );

const whole = (max: number, read = (text: string) => readWhole(text, 1, max)): v.GenericSchema<unknown, number> =>
  orTyped(v.pipe(v.number(), v.integer(), v.minValue(1), v.maxValue(max)), read);

const periods = (unit: 'day' | 'minute', max: number): v.GenericSchema<unknown, number> =>
  whole(max, (text) => readPeriods(text, unit, max));

const onOrOff = orTyped(v.boolean(), (text) => booleanOf(text) ?? text);

/** A schema for text that `read` accepts. What `read` throws becomes the validation message. */
const readable = (read: (text: string) => unknown): v.GenericSchema<string> =>
  v.pipe(
    v.string(),
    v.rawCheck(({ dataset, addIssue }) => {
      try {
        if (dataset.typed) read(dataset.value);
      } catch (error) {
        addIssue({ message: (error as Error).message.replace(/\.$/, '') });
      }
    }),
  );

const SCHEMAS = {
  'history.save': onOrOff,
  'history.saveContent': onOrOff,
  'history.days': periods('day', MAX_HISTORY.days),
  'history.maxCalls': whole(MAX_HISTORY.calls),
  'otlp.endpoint': readable((text) => text.trim() === '' || readCollector(text, process.env)),
  objectives: v.array(
    v.object({
      endpoint: readable(parseAddress),
      model: v.optional(v.string()),
      objectives: v.array(readable(readTrafficObjectives)),
    }),
  ),
  proxies: v.array(
    v.strictObject({
      endpoint: readable(parseAddress),
      ...v.entriesFromList(SETTING_NAMES, v.optional(v.union([v.string(), v.number()]))),
    }),
  ),
  objectiveWindowMinutes: periods('minute', 10_080),
  endpoints: v.array(
    v.union([v.string(), v.object({ address: v.string(), name: v.optional(v.string()), ca: v.optional(v.string()) })]),
  ),
  memory: v.record(
    readable(parseAddress),
    v.pipe(v.union([v.string(), v.number()]), v.transform(String), readable(readMemory)),
  ),
  'discovery.enabled': onOrOff,
  'watch.enabled': onOrOff,
  'watch.files': v.record(readable(parseAddress), readable(readLogPath)),
  'watch.lmStudio': onOrOff,
  notices: v.record(v.string(), v.boolean()),
  refreshIntervalSeconds: seconds(1),
  silenceTimeoutSeconds: seconds(0),
  loadTimeoutSeconds: seconds(1),
  unloadTimeoutSeconds: seconds(1),
  unloadOnExit: onOrOff,
  'chat.defaults': ChatSettingsSchema,
  'chat.systemPrompts': v.record(v.string(), v.string()),
  'chat.tones': v.record(v.string(), v.string()),
};

type Name = keyof typeof SCHEMAS;
type Value<N extends Name> = N extends 'chat.defaults'
  ? v.InferInput<(typeof SCHEMAS)[N]>
  : v.InferOutput<(typeof SCHEMAS)[N]>;

const stored = (name: Name): unknown => vscode.workspace.getConfiguration(SECTION).get(name);

/** VS Code only underlines a bad value. Here it falls back to the default, and `settingProblems` names it. */
export function readSetting<N extends Name>(name: N): Value<N> {
  const value = stored(name);
  const { success, output } = v.safeParse(SCHEMAS[name], value);
  if (!success) return vscode.workspace.getConfiguration(SECTION).inspect(name)?.defaultValue as Value<N>;
  // An object keeps the fields that a later version added, since it may be written back.
  return (typeof value === 'string' ? output : value) as Value<N>;
}

export function isSet(name: Name): boolean {
  return stored(name) !== vscode.workspace.getConfiguration(SECTION).inspect(name)?.defaultValue;
}

/** Also true of every setting while VS Code cannot parse settings.json. */
export function isMissing(name: Name): boolean {
  return vscode.workspace.getConfiguration(SECTION).inspect(name)?.globalValue === undefined;
}

export function isValid(name: Name): boolean {
  return problemWith(name) === null;
}

function requireValid(name: Name): void {
  const problem = problemWith(name);
  if (problem) throw new LensError('usage', problem);
}

export function settingProblems(): string[] {
  return (Object.keys(SCHEMAS) as Name[]).flatMap((name) => problemWith(name) ?? []);
}

const inTurn = oneAtATime();

/** `change` gets the value as it is once all earlier changes have been written, so that none of them is lost. */
export function changeSetting<N extends Name>(name: N, change: (current: Value<N>) => Value<N>): Promise<void> {
  return inTurn(() => {
    // An invalid setting reads as its default, so writing it back would wipe out what the user wrote.
    requireValid(name);
    const value = change(readSetting(name));
    return vscode.workspace.getConfiguration(SECTION).update(name, value, vscode.ConfigurationTarget.Global);
  });
}

/** The entries of a list that `concerns` picks. It throws if one of those is invalid, whatever is wrong with the others. */
export function readEntries<N extends 'proxies'>(name: N, concerns: (entry: unknown) => boolean): Value<N> {
  const all = stored(name);
  const picked = Array.isArray(all) ? all.filter(concerns) : all;
  const [issue] = v.safeParse(SCHEMAS[name], picked).issues ?? [];
  if (issue) throw new LensError('usage', `Correct the setting ${SECTION}.${name}: ${hideQuotedKeys(issue.message)}.`);
  return picked as Value<N>;
}

export function onSettingsChange(listener: () => void, name?: Name): vscode.Disposable {
  const section = name ? `${SECTION}.${name}` : SECTION;
  return vscode.workspace.onDidChangeConfiguration((event) => event.affectsConfiguration(section) && listener());
}

function problemWith(name: Name): string | null {
  const [issue] = v.safeParse(SCHEMAS[name], stored(name)).issues ?? [];
  return issue
    ? `The setting ${SECTION}.${name} is ignored. ${hideQuotedKeys(issue.message)}. Correct it in the settings.`
    : null;
}
