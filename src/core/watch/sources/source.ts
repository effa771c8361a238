import type { Moment } from '../lines';

export interface Piece {
  /** Overwritten by the next piece. */
  bytes: Buffer;
  /** When it was written, if that was since the last reading. */
  time: Moment | null;
  /** It does not go on from the last piece, as after a rotation. */
  isNewStart: boolean;
}

/** How much of a log to read. */
export interface Extent {
  /** Only what is there now. */
  once: boolean;
  /** Of a file, only its last part. */
  tailOnly: boolean;
  /** How far back the journal and Docker are asked to go. */
  since: number;
}

/** Where a log's bytes come from. */
export interface LogSource {
  /** The file or the command, for the user. */
  place: string;
  /** All that has been written since the last reading. The first gives what was there already. */
  read(): AsyncIterable<Piece>;
  /** Nothing more will come. */
  readonly hasEnded: boolean;
  /** Of a file, as of the last reading. `createdAt` is 0 where the system does not keep it. */
  readonly dates?: { createdAt: number; writtenAt: number } | undefined;
  close(): Promise<void>;
}
