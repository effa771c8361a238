// Turns what people type, as CLI flags or in the editor, into the configuration of a run.
import { LensError } from '../../base/failure';
import type { Setting } from '../settings/common-settings';
import { baseConfig, type BenchConfig } from '../settings/config';
import { requireKind } from './all-kinds';
import type { Kind } from './kind';

/** What was typed, by flag. */
export type TypedSettings = Record<string, string | undefined>;

export function defaultConfig(kind: Kind): BenchConfig {
  return { ...baseConfig(kind.name), ...kind.defaults };
}

export function helpOf(kind: Kind, { help, helpIn }: Setting): string {
  return [help, helpIn?.(kind)].filter(Boolean).join('. ');
}

/** The settings that have an effect on a run with this configuration. */
export function settingsInUse({ settings }: Kind, config: BenchConfig): Setting[] {
  return settings.filter((setting) => setting.applies?.(config) ?? true);
}

const flagOf = ({ flag }: Setting): string => `--${flag}`;

/** Fills in the defaults. `nameOf` says how an error should call a setting. */
export function readSettings(name: string, typed: TypedSettings, nameOf = flagOf): BenchConfig {
  const kind = requireKind(name);
  const given: Partial<BenchConfig> = {};
  for (const setting of kind.settings) {
    const text = typed[setting.flag];
    try {
      if (text !== undefined) Object.assign(given, setting.read(text));
    } catch (error) {
      throw error instanceof LensError ? new LensError('usage', `${nameOf(setting)}: ${error.message}`) : error;
    }
  }
  const chosen = { ...defaultConfig(kind), ...given };
  const implied = kind.settings.map((setting) => typed[setting.flag] !== undefined && setting.implies?.(chosen));
  const config = implied.reduce<BenchConfig>((sofar, defaults) => ({ ...sofar, ...defaults, ...given }), chosen);
  if (given.dataset && given.inputTokens) {
    throw new LensError('usage', 'Your own prompts are sent unchanged. Leave out the input tokens, or the file.');
  }
  return config;
}

/** Why a run with these settings cannot start, if it cannot. */
export function findConflict(config: BenchConfig): string | null {
  const { concurrency, rates, inputTokens, arrival } = config;
  const kind = requireKind(config.kind);
  const own = kind.findConflict?.(config);
  if (own) return own;
  if (rates.length > 0 && concurrency.length > 1)
    return 'At a set rate the concurrency is a cap. Give one number for it.';
  if (!kind.sweeps?.includes('load') && Math.max(concurrency.length, rates.length) > 1)
    return 'Only a load run can sweep. Give one concurrency or rate.';
  if (!kind.sweeps?.includes('inputTokens') && inputTokens.length > 1)
    return 'Only a context run takes a list of input tokens. Give one number.';
  if (config.dataset !== null && config.workload !== 'text')
    return 'Your own prompts are sent unchanged. Leave out the workload, or the file.';
  if (arrival === 'poisson' && rates.length === 0)
    return 'Poisson arrivals need a rate. Give one, in calls per second.';
  return null;
}

export function refuseConflict(config: BenchConfig): void {
  const conflict = findConflict(config);
  if (conflict) throw new LensError('usage', conflict);
}
