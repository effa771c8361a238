import path from 'node:path';
import { Option, type Command } from 'commander';
import { LensError } from '../core/base/failure';
import { dataDirectory } from '../core/base/files';
import { HistoryWriter } from '../core/intake/history-writer';
import { Intake } from '../core/intake/intake';
import { basicLogin, bearerKey } from '../core/http/credentials';
import { proxyFor } from '../core/http/http-proxy';
import type { Access } from '../core/http/transport';
import { readAuthority } from '../core/http/trust';
import { readCollector } from '../core/telemetry/collector';
import { readChoice, readSeconds } from '../core/text/typed-values';
import type { WireApi } from '../core/wire/codec';
import { CODECS } from '../core/wire/codecs';
import type { Terminal } from './terminal';

interface CommonFlags {
  dataDir?: string;
  timeout?: string;
  ca?: string;
  api?: WireApi;
  history: boolean;
  otlp?: string;
}

export interface TargetFlags {
  url?: string[];
  model?: string[];
}

export function addCommonOptions(program: Command): Command {
  return program
    .option('--json', 'print one JSON document on stdout')
    .option('--verbose', 'log probes, decisions and failures on stderr; never a key or a prompt')
    .option(
      '--timeout <time>',
      'the longest wait for output, such as 30 or 2m; for load, unload and query, the whole wait',
    )
    .addOption(choiceOption('--api <api>', "the API for calls; by default the runtime's own", Object.keys(CODECS)))
    .option('--ca <file>', 'a certificate authority to trust, as PEM or DER')
    .option('--data-dir <folder>', 'where LLM Lens keeps its data')
    .option('--no-history', 'write no calls to the history')
    .option(
      '--otlp <address>',
      'send each call as a span to this OTLP/HTTP collector; "env" reads OTEL_EXPORTER_OTLP_ENDPOINT',
    );
}

export function addTargetOptions(command: Command): Command {
  return command
    .option('--url <address>', 'the server; by default the only one found', collect)
    .option('--model <name>', 'the model; by default the only one there', collect);
}

export function choiceOption(flags: string, help: string, choices: readonly string[]): Option {
  const option = new Option(flags, help).choices(choices);
  return option.argParser((text) => readFlag(`--${option.name()}`, text, (word) => readChoice(word, choices)));
}

export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** Names the flag in any error from reading its value. */
export function readFlag<T>(flag: string, text: string | undefined, read: (text: string) => T): T | undefined {
  try {
    return text === undefined ? undefined : read(text);
  } catch (error) {
    throw error instanceof LensError ? new LensError('usage', `${flag}: ${error.message}`) : error;
  }
}

/** One run of the command: its common flags, credentials and output. */
export class Invocation {
  readonly api: WireApi | null;
  readonly timeoutMs: number | undefined;
  readonly dataDirectory: string;
  readonly historyWriter: HistoryWriter;
  readonly intake = new Intake((entry) => this.historyWriter.add(entry));
  private readonly ca: string | undefined;

  constructor(
    private readonly flags: CommonFlags,
    readonly terminal: Terminal,
    /** Aborts on Ctrl-C. */
    readonly signal: AbortSignal,
    private readonly hasCredentials = true,
  ) {
    this.api = flags.api ?? null;
    this.timeoutMs = readFlag('--timeout', flags.timeout, (text) => readSeconds(text) * 1000);
    this.dataDirectory = flags.dataDir ? path.resolve(flags.dataDir) : dataDirectory();
    this.ca = readFlag('--ca', flags.ca, readAuthority);
    const collector = readFlag('--otlp', flags.otlp, (text) => readCollector(text, process.env, this.ca)) ?? null;
    const options = { saves: flags.history, savesContent: false, collector };
    this.historyWriter = new HistoryWriter(this.dataDirectory, options, (problem) =>
      terminal.note(`llm-lens: ${problem}`),
    );
  }

  /** Credentials go only to an address that the user named, never to one that was discovered. */
  accessTo(url: string, named: boolean): Access {
    return {
      url,
      ca: this.ca,
      proxy: proxyFor(url),
      silenceMs: this.timeoutMs,
      headers: named && this.hasCredentials ? credentialsFromEnvironment() : undefined,
    };
  }

  /** The flags that make another process of ours reach a server as this one does. */
  get connectionFlags(): string[] {
    const { ca, timeout } = this.flags;
    return [ca ? `--ca=${path.resolve(ca)}` : [], timeout ? `--timeout=${timeout}` : []].flat();
  }

  withoutCredentials(): Invocation {
    return new Invocation(this.flags, this.terminal, this.signal, false);
  }
}

/** Wraps a command's work, which returns the exit status. */
export type Action = <Args extends unknown[]>(
  work: (invocation: Invocation, ...args: Args) => Promise<number>,
) => (...args: Args) => Promise<void>;

function credentialsFromEnvironment(): Record<string, string> | undefined {
  const key = process.env.LLM_LENS_API_KEY?.trim();
  const basic = process.env.LLM_LENS_BASIC_AUTH?.replace(/[\r\n]+$/, '');
  if (key && basic) throw new LensError('usage', 'Both LLM_LENS_API_KEY and LLM_LENS_BASIC_AUTH are set. Unset one.');
  if (basic && !basic.includes(':')) throw new LensError('usage', 'LLM_LENS_BASIC_AUTH must be written user:password.');
  if (basic) return basicLogin(basic.slice(0, basic.indexOf(':')), basic.slice(basic.indexOf(':') + 1));
  return readFlag('LLM_LENS_API_KEY', key || undefined, bearerKey);
}
