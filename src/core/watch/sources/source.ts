import type { Moment } from '../lines';

export interface Piece {
  bytes: Buffer;
  /** When it was written, if that was since the last reading. */
  time: Moment | null;
  /** It does not go on from the last piece, as after a rotation. */
  isNewStart: boolean;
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
