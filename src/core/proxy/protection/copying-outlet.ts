import { logFailure } from '../../base/log';
import type { Codec } from '../../wire/codec';
import { ReplyParser } from '../../wire/reply-parser';
import type { Headers } from '../headers';
import type { Outlet } from '../outlet';

/** Passes a response on, and keeps a copy of it up to a size. */
export class CopyingOutlet implements Outlet {
  private headers: Headers | undefined;
  private pieces: Buffer[] = [];
  private isClosed = false;
  private parser: ReplyParser | undefined;
  private parsedPieces = 0;

  constructor(
    private readonly next: Outlet,
    private readonly codec: Codec,
    private room: number,
  ) {}

  /**
   * Whether the client has all of a response with status 200, and the copy too. Some clients stop at a stream's closing
   * message, without waiting for the response to end.
   */
  isWhole(): boolean {
    if (!this.headers || this.room < 0) return false;
    if (!this.isClosed) this.lookForClosingMessage();
    return this.isClosed;
  }

  wholeCopy(): { headers: Headers; body: Buffer } | undefined {
    return this.headers && this.isWhole() ? { headers: this.headers, body: Buffer.concat(this.pieces) } : undefined;
  }

  head(status: number, headers: Headers): void {
    if (status === 200) this.headers = headers;
    // A response with a stated length or an encoding is whole only with its last byte.
    const isPlainStream = headers['content-length'] === undefined && headers['content-encoding'] === undefined;
    // llama.cpp's own API closes each prompt and each choice with a message, so more may follow one.
    if (isPlainStream && this.codec.api !== 'llamacpp-completion') {
      this.parser = new ReplyParser(this.codec, String(headers['content-type']), ({ endMarker }) => {
        if (endMarker) this.isClosed = true;
      });
    }
    this.next.head(status, headers);
  }

  write(bytes: Buffer): boolean {
    if ((this.room -= bytes.length) >= 0) this.pieces.push(bytes);
    else this.pieces = [];
    return this.next.write(bytes);
  }

  end(): void {
    this.next.end();
    this.isClosed = true;
  }

  fail(error: unknown): void {
    this.next.fail(error);
  }

  /** Done only on demand, so that passing bytes on costs no parsing. */
  private lookForClosingMessage(): void {
    try {
      for (const piece of this.pieces.slice(this.parsedPieces)) this.parser?.push(piece);
      this.parsedPieces = this.pieces.length;
    } catch (error) {
      logFailure('Reading a copied reply', error, 'debug');
      this.parser = undefined;
    }
  }
}
