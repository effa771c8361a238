import type { Command } from 'commander';
import { LensError } from '../core/base/failure';
import {
  PROXY_SETTINGS,
  readProtection,
  SETTING_NAMES,
  type SettingName,
  type TypedSettings,
} from '../core/proxy/protection/settings';
import { bearerKey } from '../core/http/credentials';
import type { Access } from '../core/http/transport';
import type { ProtectionSetup } from '../core/proxy/protection/protection-stages';
import { readFlag, type Invocation } from './invocation';

const flagOf = (name: SettingName): string => `--${name.replace(/[A-Z]/g, '-$&').toLowerCase()}`;

export function addProtectionOptions(command: Command): void {
  for (const name of SETTING_NAMES) {
    const { value, help, unset } = PROXY_SETTINGS[name];
    command.option(`${flagOf(name)} <${value}>`, `${help} (default: ${unset})`);
  }
}

/** Each other server has a variable of its own for its key, so that one server's never goes to another. */
export function readProtectionFlags(invocation: Invocation, flags: TypedSettings): ProtectionSetup {
  // `--keys "$KEYS"` with the variable unset must not open the proxy to all.
  const empty = SETTING_NAMES.find((name) => String(flags[name]).trim() === '');
  if (empty) throw new LensError('usage', `${flagOf(empty)} is empty. Give it a value, or leave it out.`);
  const protection = readProtection(flags, flagOf);
  const accessTo = (url: string | undefined, variable: string): Access | undefined =>
    url === undefined
      ? undefined
      : {
          ...invocation.accessTo(url, false),
          headers: readFlag(variable, process.env[variable]?.trim() || undefined, bearerKey),
        };
  return {
    ...protection,
    fallbackAccess: accessTo(protection.fallback?.url, 'LLM_LENS_FALLBACK_API_KEY'),
    embeddingAccess: accessTo(protection.cache?.semantic?.url, 'LLM_LENS_EMBEDDING_API_KEY'),
  };
}
