import { toFailure, type Failure } from '../../base/failure';
import { errorWords, excerpt, tryParseJson } from '../../base/json';
import type { ApiName } from '../../wire/codec';
import { errorInReply } from '../error-shapes';
import type { Outlet } from '../outlet';

const MAX_ERROR_BYTES = 64 * 1024;

/** Puts the fallback's reply into a response that has begun with pings. It is too late for a status, so an error goes in the body. */
export class ContinuedOutlet implements Outlet {
  private status: number | undefined;
  private errorBody = Buffer.alloc(0);

  constructor(
    private readonly client: Outlet,
    private readonly api: ApiName,
    private readonly isEventStream: boolean,
  ) {}

  head(status: number): void {
    this.status = status;
  }

  write(bytes: Buffer): boolean {
    if (this.isAnswering) return this.client.write(bytes);
    if (this.errorBody.length < MAX_ERROR_BYTES) this.errorBody = Buffer.concat([this.errorBody, bytes]);
    return true;
  }

  end(): void {
    if (this.isAnswering) return this.client.end();
    const text = this.errorBody.toString();
    const words = excerpt(errorWords(tryParseJson(text)) ?? text);
    this.endWith({ code: 'http', message: `The server failed, and its fallback answered ${this.status}: ${words}` });
  }

  fail(error: unknown): void {
    if (this.isAnswering) this.client.fail(error);
    else this.endWith(toFailure(error));
  }

  private get isAnswering(): boolean {
    return this.status !== undefined && this.status < 300;
  }

  private endWith(failure: Failure): void {
    this.client.write(Buffer.from(errorInReply(this.api, this.isEventStream, this.status ?? 502, failure)));
    this.client.end();
  }
}
