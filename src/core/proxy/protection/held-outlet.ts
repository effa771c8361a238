import { hasCode } from '../../base/failure';
import { logFailure } from '../../base/log';
import { blameForReply, type Blame } from './blame';
import type { CallVerdict } from './breakers';
import type { Codec } from '../../wire/codec';
import type { Headers } from '../headers';
import { HeldReply } from './held-reply';
import type { Outlet } from '../outlet';

const MAX_HELD_BYTES = 1024 * 1024;
const MAX_ERROR_CHARS = 4096;
/** A server that fails this soon after its first ping is replaced whole, with the fallback's status and headers. */
const PING_DELAY_MS = 500;
/** Inside a stream an error has no status, so only these words tell it from a bad request. */
const SERVER_FAULT = /"(code|status)": ?"?(429|5\d\d)\b|overloaded_error|server_error|api_error|rate_limit|unavailable/;
const CLIENT_FAULT = /"(code|status)": ?"?4(?!29)\d\d\b/;
const ERROR_MESSAGE = /"error": ?["{].*/s;

export interface HeldListener {
  /** The headers are about to go out for the sake of pings. Another server may still have to continue the reply. */
  onEarlyHead(headers: Headers): void;
  /** The reply is the client's from here on. */
  onOutput(): void;
  /** Nothing of the reply but pings has reached the client, or ever will. */
  onFailure(): void;
  /** Comes once, when the server's response is over. */
  onEnd(verdict: CallVerdict): void;
}

const errorIn = (text: string): string | undefined => ERROR_MESSAGE.exec(text)?.[0].slice(0, MAX_ERROR_CHARS);

/** Ollama's errors have no code, so there the words must tell. */
const isServerFault = (text: string): boolean =>
  SERVER_FAULT.test(text) || (!CLIENT_FAULT.test(text) && blameForReply(200, errorIn(text) ?? '') === 'model');

/**
 * Keeps a response back until its first output, so that another server can still answer. llama.cpp sends its headers
 * before it reads the prompt, and can die in between. Pings pass, or the client would give up on a long wait.
 */
export class HeldOutlet implements Outlet {
  private state: 'holding' | 'passing' | 'dropped' = 'holding';
  private status = 0;
  private headers: Headers = {};
  private isHeadOut = false;
  private held: HeldReply | undefined;
  private pingTimer: NodeJS.Timeout | undefined;
  /** Of a reply that is passing: its last two pieces, in which a stream would say that it broke. */
  private lastPieces: Buffer[] = [];
  /** Of a reply that was dropped: what the server said. */
  private errorText = '';

  constructor(
    private readonly client: Outlet,
    private readonly codec: Codec,
    private readonly listener: HeldListener,
  ) {}

  head(status: number, headers: Headers): void {
    [this.status, this.headers] = [status, headers];
    if (status === 429 || status >= 500) return this.drop();
    if (status >= 300) return void this.pass();
    // A packed stream cannot be read at once, so its first bytes are taken for output.
    if (headers['content-encoding'] === undefined)
      this.held = new HeldReply(this.codec, String(headers['content-type']));
  }

  write(bytes: Buffer): boolean {
    const { held, state } = this;
    if (state === 'dropped') {
      this.errorText += bytes.toString('latin1', 0, Math.max(0, MAX_ERROR_CHARS - this.errorText.length));
      return true;
    }
    this.lastPieces = [...this.lastPieces.slice(-1), bytes];
    if (state === 'holding' && held) {
      held.push(bytes);
      return held.seen || held.size > MAX_HELD_BYTES ? this.decide(held) : this.passPings(held);
    }
    if (state === 'holding') this.pass();
    return this.client.write(bytes);
  }

  end(): void {
    const { held } = this;
    if (this.state === 'holding') {
      held?.end();
      // After its loading notes, llama-swap writes an error's body into the stream as it is.
      if (held && CLIENT_FAULT.test(held.text)) held.seen ??= 'error';
      if (held?.seen) this.decide(held);
      else this.drop();
    }
    if (this.state === 'dropped') return this.listener.onEnd(this.blameForDropped());
    const error = errorIn(Buffer.concat(this.lastPieces).toString('latin1'));
    this.listener.onEnd(this.isBadRequest ? 'request' : error ? blameForReply(this.status, error) : 'served');
    this.client.end();
  }

  fail(error: unknown): void {
    clearTimeout(this.pingTimer);
    if (this.state === 'dropped') return this.listener.onEnd(this.blameForDropped());
    const isHolding = this.state === 'holding';
    const hasLeft = hasCode(error, 'cancelled');
    const blame = hasCode(error, 'unreachable', 'tls') ? 'server' : 'model';
    const verdict = hasLeft ? (isHolding ? 'unknown' : 'served') : blame;
    this.listener.onEnd(this.isBadRequest && !isHolding ? 'request' : verdict);
    if (isHolding && !hasLeft) this.drop();
    else this.client.fail(error);
  }

  private get isBadRequest(): boolean {
    return this.status >= 300 || this.held?.seen === 'error';
  }

  private blameForDropped(): Blame {
    // A reply that ends with neither output nor an error is the model's doing.
    return this.status < 300 && this.errorText === '' ? 'model' : blameForReply(this.status, this.errorText);
  }

  private decide(held: HeldReply): boolean {
    if (held.seen !== 'error' || !isServerFault(held.text)) return this.pass();
    this.drop();
    return true;
  }

  private passPings(held: HeldReply): boolean {
    if (!held.hasPings) return true;
    if (this.isHeadOut) return this.client.write(held.takePings());
    this.pingTimer ??= setTimeout(() => this.sendEarlyHead(held), PING_DELAY_MS);
    return true;
  }

  private sendEarlyHead(held: HeldReply): void {
    try {
      // The fallback's reply would have another length.
      const { 'content-length': length, ...headers } = this.headers;
      this.listener.onEarlyHead(headers);
      this.sendHead(headers);
      this.passPings(held);
    } catch (error) {
      // Thrown from a timer, it would end the proxy. The first output meets the same fault, and fails only this call.
      logFailure('Passing on pings', error);
    }
  }

  private pass(): boolean {
    this.state = 'passing';
    clearTimeout(this.pingTimer);
    if (!this.isBadRequest) this.listener.onOutput();
    if (!this.isHeadOut) this.sendHead(this.headers);
    const rest = this.held?.rest();
    return !rest?.length || this.client.write(rest);
  }

  private sendHead(headers: Headers): void {
    this.client.head(this.status, headers);
    this.isHeadOut = true;
  }

  private drop(): void {
    this.state = 'dropped';
    clearTimeout(this.pingTimer);
    this.errorText = errorIn(this.held?.text ?? '') ?? '';
    this.listener.onFailure();
  }
}
