import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { destinationOf } from './destination';
import { fileError } from './files';

const START_BYTES = 64 * 1024;

/** The start of the text that writing to `file` would destroy. Null for a new or empty file, a pipe or a device. */
export async function existingContent(file: string): Promise<string | null> {
  try {
    const { path, old, isStream } = await destinationOf(file);
    if (isStream || !old?.size) return null;
    return (await buffer(createReadStream(path, { end: START_BYTES - 1 }))).toString();
  } catch (error) {
    throw fileError('write', file, error);
  }
}
