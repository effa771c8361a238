export type CallFailureCode =
  | 'unreachable'
  | 'tls'
  | 'auth'
  | 'not-found'
  | 'http'
  | 'timeout'
  | 'stream-error'
  | 'truncated'
  | 'empty'
  | 'malformed'
  | 'too-large';

export type FailureCode = CallFailureCode | 'usage' | 'unsupported' | 'cancelled' | 'file' | 'internal';

/** A failure as plain data, so that it can be stored and cross threads. */
export interface Failure {
  code: FailureCode;
  /** Names the cause and the next step. */
  message: string;
}

export class LensError extends Error implements Failure {
  constructor(
    readonly code: FailureCode,
    message: string,
  ) {
    super(message);
  }
}

export function toFailure(error: unknown): Failure {
  if (error instanceof LensError) return { code: error.code, message: error.message };
  return { code: 'internal', message: error instanceof Error ? error.message : String(error) };
}

export function hasCode(error: unknown, ...codes: FailureCode[]): error is LensError {
  return error instanceof LensError && codes.includes(error.code);
}

export function cancelled(): LensError {
  return new LensError('cancelled', 'Cancelled.');
}
