// The secret that keys every hash of a prompt. Without it, a hash cannot be tested against a guess.
import { randomBytes } from 'node:crypto';
import { linkSync, mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { logFailure } from './log';

const KEY_BYTES = 32;

const keyFile = (dataDirectory: string): string => path.join(dataDirectory, 'prompt.key');

export const temporaryPromptKey = (): Buffer => randomBytes(KEY_BYTES);

/** Null if the data folder has no whole key. */
export function savedPromptKey(dataDirectory: string): Buffer | null {
  try {
    const saved = readFileSync(keyFile(dataDirectory));
    return saved.length >= KEY_BYTES ? saved : null;
  } catch (error) {
    logFailure('Looking for the key for prompts', error, 'debug');
    return null;
  }
}

/** Saves a new key if there is none. Where that fails, the key lasts only as long as its caller holds it. */
export function promptKeyIn(dataDirectory: string): Buffer {
  const saved = savedPromptKey(dataDirectory);
  if (saved) return saved;
  try {
    saveNewKey(dataDirectory);
  } catch (error) {
    logFailure('Saving the key for prompts', error, 'debug');
  }
  return savedPromptKey(dataDirectory) ?? temporaryPromptKey();
}

function saveNewKey(dataDirectory: string): void {
  const file = keyFile(dataDirectory);
  const draft = `${file}.${process.pid}-${randomBytes(4).toString('hex')}`;
  mkdirSync(dataDirectory, { recursive: true, mode: 0o700 });
  try {
    writeFileSync(draft, randomBytes(KEY_BYTES).toString('hex'), { mode: 0o600 });
    if ((statSync(file, { throwIfNoEntry: false })?.size ?? KEY_BYTES) < KEY_BYTES) rmSync(file);
    // Unlike a rename, a link never replaces a file, so two processes that start together end up with one key.
    linkSync(draft, file);
  } finally {
    rmSync(draft, { force: true });
  }
}
