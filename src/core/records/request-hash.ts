import { createHash, hash } from 'node:crypto';

/** Version 0.1.0 stored a digest as the `requestHash`. A keyed hash is longer, which tells the two apart. */
const DIGEST_CHARS = 12;
const KEYED_CHARS = 16;

/** Anyone could test a guessed prompt against it, so it never leaves memory. */
export function digestRequest(url: string, path: string, request: string): string {
  return createHash('sha256').update(`${url}${path}\n`).update(request).digest('hex').slice(0, DIGEST_CHARS);
}

export function isDigest(stored: unknown): stored is string {
  return typeof stored === 'string' && stored.length === DIGEST_CHARS;
}

export function keyDigest(digest: string, key: Buffer): string {
  return hash('sha256', `${key.toString('base64')} ${digest}`).slice(0, KEYED_CHARS);
}
