import { homedir } from 'node:os';
import path from 'node:path';
import { LensError } from '../base/failure';

/** A log's path as it is written in a setting, where no working folder could complete a relative one. */
export function readLogPath(text: string): string {
  const file = text
    .trim()
    .replace(/^(["'])(.*)\1$/, '$2')
    .replace(/^~(?=[\\/])/, homedir);
  if (!path.isAbsolute(file)) throw new LensError('usage', `"${text}" is not the full path of a file.`);
  return file;
}
