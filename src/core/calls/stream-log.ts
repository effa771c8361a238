/** Of each text that is kept for the inspector. */
export const MAX_KEPT_BYTES = 1024 * 1024;
const MAX_KEPT_CHUNKS = 50_000;

export interface StreamLog {
  raw: string;
  /** The stream was longer than what is kept. */
  cut: boolean;
  /** When each output chunk came, on the call's clock. */
  outputMs: number[];
}

export class StreamLogger {
  private readonly pieces: Buffer[] = [];
  private readonly outputTimes: number[] = [];
  private size = 0;

  bytes(bytes: Buffer): void {
    if (this.size < MAX_KEPT_BYTES) this.pieces.push(Buffer.from(bytes.subarray(0, MAX_KEPT_BYTES - this.size)));
    this.size += bytes.length;
  }

  output(at: number): void {
    if (this.outputTimes.length < MAX_KEPT_CHUNKS) this.outputTimes.push(at);
  }

  finish(sentAt: number): StreamLog {
    return {
      raw: Buffer.concat(this.pieces).toString(),
      cut: this.size > MAX_KEPT_BYTES,
      outputMs: this.outputTimes.map((at) => Math.round((at - sentAt) * 100) / 100),
    };
  }
}
