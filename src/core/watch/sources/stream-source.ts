// A log that comes as a stream: standard input, the output of a command, or a server's route.
import { spawn } from 'node:child_process';
import path from 'node:path';
import { PassThrough, type Readable } from 'node:stream';
import { logFailure } from '../../base/log';
import { Transport, type Access, type FlowControl } from '../../http/transport';
import type { LogSource, Piece } from './source';

/** A stream begins with what was logged before. That is over at the first pause this long. */
const PAUSE_MS = 400;
/** Joins the two outputs, so that their lines keep their order, and ends the command when our end of its input closes. */
const TIED_TO_US = 'exec 3<&0; { read -r _ <&3; kill 0; } >/dev/null 2>&1 & exec "$@" 2>&1 </dev/null';

export class StreamSource implements LogSource {
  hasEnded = false;
  private lookedAt: number | null = null;
  private hasBegun = false;
  private isFirst = true;
  private wake: (() => void) | undefined;

  /** With `once`, the first reading goes on to the stream's end. */
  constructor(
    readonly place: string,
    private readonly stream: Readable,
    private readonly once: boolean,
    private readonly onClose?: () => void,
  ) {
    stream.on('readable', () => this.wake?.());
    stream.on('error', (error) => logFailure('Reading a log', error, 'info'));
    for (const event of ['end', 'close']) stream.on(event, () => ((this.hasEnded = true), this.wake?.()));
  }

  async *read(): AsyncIterable<Piece> {
    const { lookedAt, isFirst } = this;
    this.isFirst = false;
    for (let hasWaited = false; ;) {
      const bytes = this.stream.read() as Buffer | null;
      if (bytes) {
        const time = lookedAt === null ? null : { at: Date.now(), errorMs: Date.now() - lookedAt + PAUSE_MS };
        yield { bytes, time, isNewStart: !this.hasBegun };
        this.hasBegun = true;
      } else if (this.hasEnded || (hasWaited && !this.once)) break;
      // More may be in the pipe than the stream has taken from it.
      hasWaited =
        !bytes &&
        !(await this.waitForMore(lookedAt === null && (this.once || this.hasBegun || isFirst) ? PAUSE_MS : 0));
    }
    if (this.hasBegun) this.lookedAt = Date.now();
  }

  close(): Promise<void> {
    this.stream.destroy();
    this.onClose?.();
    return Promise.resolve();
  }

  private waitForMore(ms: number): Promise<boolean> {
    return new Promise((resolve) => {
      // After a stall of our own, the timer comes before the bytes that arrived meanwhile.
      const timer = setTimeout(() => setImmediate(resolve, false), ms);
      this.wake = () => (clearTimeout(timer), resolve(true));
    });
  }
}

/** The words of `command` must be free of anything that a shell would act on. */
export function commandSource(place: string, command: string[], once: boolean): LogSource {
  // Windows would look for the program in the working folder first.
  const cwd = path.parse(process.execPath).root;
  const child =
    process.platform === 'win32'
      ? spawn(`"${command.join('" "')}" 2>&1`, { shell: true, cwd, windowsHide: true })
      : spawn('/bin/sh', ['-c', TIED_TO_US, 'sh', ...command], { cwd, detached: true });
  child.on('error', (error) => child.stdout.destroy(error));
  return new StreamSource(place, child.stdout, once, () => {
    child.stdin.destroy();
    child.stderr.destroy();
    if (process.platform === 'win32') child.kill();
  });
}

/** The route never ends by itself, so even `once` stops at its first pause. Null if the server refuses it. */
export function routeSource(access: Access, route: string, signal: AbortSignal): Promise<LogSource | null> {
  const transport = new Transport({ ...access, silenceMs: undefined });
  const stop = new AbortController();
  const stream = new PassThrough();
  let flow: FlowControl | undefined;
  stream.on('drain', () => flow?.resume());
  return new Promise((resolve) => {
    // llama-swap sends its headers with the first line, so silence means that the model has logged nothing yet.
    const accept = (): void => resolve(new StreamSource(access.url + route, stream, false, () => stop.abort()));
    const timer = setTimeout(accept, PAUSE_MS);
    const listener = {
      onHeaders(status: number, _headers: unknown, _at: number, control: FlowControl): void {
        flow = control;
        clearTimeout(timer);
        if (status === 200) accept();
        else stop.abort();
      },
      onBytes: (bytes: Buffer): void => void (stream.write(Buffer.from(bytes)) || flow?.pause()),
    };
    void transport
      .send({ method: 'GET', path: route }, listener, AbortSignal.any([signal, stop.signal]))
      .catch((error: unknown) => logFailure('Following a route of logs', error, 'debug'))
      .finally(() => {
        clearTimeout(timer);
        transport.close();
        stream.end();
        resolve(null);
      });
  });
}
