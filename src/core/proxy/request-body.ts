import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import { cancelled, LensError, type FailureCode } from '../base/failure';
import { MAX_PROXIED_REQUEST_BYTES } from '../base/limits';

export interface BodyLimits {
  /** Of all calls' requests together, from their first byte until their calls end. */
  totalBytes: number;
  /** An upload that sends nothing for this long is ended. */
  silenceMs: number;
}

const LIMITS: BodyLimits = { totalBytes: 256 * 1024 * 1024, silenceMs: 60_000 };
/** When room is short, an upload that has been silent for this long gives way first. */
const STALLED_MS = 2000;

/** A request that the proxy does not take, with the status that says so. */
export class BodyRefused extends LensError {
  constructor(
    readonly status: number,
    code: FailureCode,
    message: string,
  ) {
    super(code, message);
  }
}

export const tooLarge = (): LensError =>
  new BodyRefused(
    413,
    'too-large',
    'The request is over 64 MiB, the most that the LLM Lens proxy passes on. Send it to the server directly.',
  );
const noRoom = (): LensError =>
  new BodyRefused(503, 'http', 'The LLM Lens proxy holds 256 MiB of requests, the most that it takes. Try again.');
const stalled = (): LensError =>
  new BodyRefused(408, 'timeout', 'The LLM Lens proxy got no more of this request for 60 s. Send it again.');

interface Upload {
  size: number;
  heardAt: number;
  drop(error: Error): void;
}

/** Reads requests into memory, within a limit on their total. */
export class RequestBodies {
  private heldBytes = 0;
  private readonly uploads = new Set<Upload>();

  constructor(private readonly limits = LIMITS) {}

  /** The body counts as held until it is given to `release`. */
  read(request: IncomingMessage): Promise<Buffer> {
    return new Promise((resolve, reject) => {
      if (request.destroyed) return reject(cancelled());
      const pieces: Buffer[] = [];
      const timer = setTimeout(() => upload.drop(stalled()), this.limits.silenceMs);
      const finish = (): boolean => (clearTimeout(timer), this.uploads.delete(upload));
      const upload: Upload = {
        size: 0,
        heardAt: performance.now(),
        drop: (error) => {
          if (!finish()) return;
          pieces.length = 0;
          this.release(upload.size);
          reject(error);
        },
      };
      this.uploads.add(upload);
      request.on('error', () => upload.drop(cancelled()));
      request.on('end', () => finish() && resolve(Buffer.concat(pieces.splice(0))));
      // What follows a refusal is still read, so that the client gets as far as our answer.
      request.on('data', (bytes: Buffer) => {
        if (!this.uploads.has(upload)) return;
        pieces.push(bytes);
        timer.refresh();
        upload.heardAt = performance.now();
        upload.size += bytes.length;
        this.heldBytes += bytes.length;
        if (upload.size > MAX_PROXIED_REQUEST_BYTES) upload.drop(tooLarge());
        this.makeRoom(upload.heardAt);
      });
    });
  }

  /** For the unpacked copy of a body. False if there is no room for it. */
  reserve(bytes: number): boolean {
    const fits = this.heldBytes + bytes <= this.limits.totalBytes;
    if (fits) this.heldBytes += bytes;
    return fits;
  }

  release(bytes: number): void {
    this.heldBytes -= bytes;
  }

  /** Stalled uploads go first, and then the largest, so that neither kind can keep small calls out. */
  private makeRoom(now: number): void {
    if (this.heldBytes <= this.limits.totalBytes) return;
    const hasStalled = ({ heardAt }: Upload): number => Number(now - heardAt > STALLED_MS);
    for (const upload of [...this.uploads].sort((a, b) => hasStalled(b) - hasStalled(a) || b.size - a.size))
      if (this.heldBytes > this.limits.totalBytes) upload.drop(noRoom());
  }
}

export function streamBody(request: IncomingMessage): Readable {
  async function* pieces(): AsyncGenerator<Buffer> {
    let size = 0;
    // The client's connection must outlive the upload, to carry the answer.
    for await (const bytes of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
      if ((size += bytes.length) > MAX_PROXIED_REQUEST_BYTES) throw tooLarge();
      yield bytes;
    }
  }
  return Readable.from(pieces(), { objectMode: false });
}
