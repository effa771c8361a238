// Locust as a child process, running our locustfile.
import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import path from 'node:path';
import { createInterface } from 'node:readline';
import { LensError } from '../base/failure';
import { asObject, excerpt, tryParseJson, type JsonObject } from '../base/json';
import { log, orElse } from '../base/log';
import { limitWait } from '../base/time-limit';
import type { Launch } from '../text/launch';
import type { MasterAddress } from './master-address';
import { SECRET_VARIABLE } from './secret';

const EXIT_LIMIT_MS = 8000;
/** How the CLI, and so an engine, starts the line that says why it failed. */
const OUR_FAILURE = 'llm-lens: ';

type OnEvent = (event: JsonObject) => void;

export interface LocustSetup {
  /** Holds the locustfile. */
  folder: string;
  /** Encrypts the connection between master and workers, and keeps out whoever lacks it. */
  key: string | null;
}

export class Locust {
  /** Resolves when the process has ended: with null if it did so well, and otherwise with why. */
  readonly ended: Promise<LensError | null>;
  /** The last error that Locust itself logged. */
  lastError = '';
  private readonly child: ChildProcessWithoutNullStreams;

  private constructor({ folder, key }: LocustSetup, flags: string[], env: NodeJS.ProcessEnv, onEvent: OnEvent) {
    const variables = Object.entries({
      ...process.env,
      ...env,
      [SECRET_VARIABLE]: '',
      LLM_LENS_CONNECTION_KEY: key ?? '',
      PYTHONDONTWRITEBYTECODE: '1',
    });
    this.child = spawn('locust', ['-f', path.join(folder, 'locustfile.py'), '--loglevel', 'ERROR', ...flags], {
      // Locust takes any of its options from such a variable, and the user's are meant for other tests.
      env: Object.fromEntries(variables.filter(([name]) => !name.startsWith('LOCUST_'))),
      // Ctrl-C must reach only us, so that the last calls still come in.
      detached: process.platform !== 'win32',
      windowsHide: true,
    });
    const { stdin, stdout, stderr } = this.child;
    stdin.on('error', orElse(undefined, 'Writing to Locust', 'debug'));
    createInterface({ input: stdout }).on('line', (line) => onEvent(asObject(tryParseJson(line))));

    let ours: string | undefined;
    createInterface({ input: stderr }).on('line', (line) => {
      log('debug', `Locust: ${line}`);
      if (line.startsWith(OUR_FAILURE)) ours = line.slice(OUR_FAILURE.length);
      else if (/error/i.test(line)) this.lastError = line.replace(/^\[.*?\] \S+: /, '');
    });
    this.ended = new Promise((resolve) => {
      this.child.once('error', (error) => resolve(cannotStart(error)));
      this.child.once('close', (status, signal) => {
        const how = signal ? `was ended by ${signal}` : `ended with status ${status}`;
        const words = ours ?? `Locust ${how}${this.lastError ? `: ${excerpt(this.lastError)}` : '.'}`;
        resolve(status === 0 ? null : new LensError(ours ? 'unreachable' : 'internal', words));
      });
    });
  }

  static master(setup: LocustSetup, { host, port }: MasterAddress, workers: number, onEvent: OnEvent): Locust {
    const flags = [
      ...['--master', '--headless', '--only-summary', `--master-bind-host=${host}`, `--master-bind-port=${port}`],
      ...[`--expect-workers=${workers}`, `--users=${workers}`, `--spawn-rate=${workers}`],
    ];
    return new Locust(setup, flags, WITHOUT_KEYS, onEvent);
  }

  static worker(
    setup: LocustSetup,
    { host, port }: MasterAddress,
    engine: Launch,
    onEvent: OnEvent = () => undefined,
  ): Locust {
    const flags = ['--worker', `--master-host=${host}`, `--master-port=${port}`];
    const env = { ...engine.variables, LLM_LENS_ENGINE: JSON.stringify(engine.command) };
    return new Locust(setup, flags, env, onEvent);
  }

  write(value: JsonObject): void {
    if (this.child.stdin.writable) this.child.stdin.write(`${JSON.stringify(value)}\n`);
  }

  /** The locustfile quits at the end of its input, which also comes if we are killed. */
  async close(): Promise<void> {
    this.child.stdin.end();
    const stopWaiting = limitWait(EXIT_LIMIT_MS, () => {
      this.child.kill('SIGKILL');
      // An engine that hangs would hold these open.
      for (const stream of [this.child.stdout, this.child.stderr]) stream.destroy();
    });
    await this.ended.finally(stopWaiting);
  }
}

export const WITHOUT_KEYS = { LLM_LENS_API_KEY: '', LLM_LENS_BASIC_AUTH: '' };

function cannotStart({ code, message }: NodeJS.ErrnoException): LensError {
  const cause = code === 'ENOENT' ? 'it is not on PATH' : `it could not be started (${message})`;
  return new LensError(
    'not-found',
    `Workers need Locust, and ${cause}. Install it with: pip install "locust>=2.47,<3"`,
  );
}
