// The one way to write a file: beside its target, then renamed, so that the old file survives any failure.
import { copyFile, open, rename, writeFile, type FileHandle } from 'node:fs/promises';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { destinationOf, type Destination } from './destination';
import { fileError, makeFolder, readerHasGone } from './files';
import { logFailure, orElse } from './log';
import { writeStandard } from './standard-output';
import { sweepTemporaries, withTemporary } from './temporary-files';

type Piece = string | Uint8Array;
export type Content = Piece | Iterable<Piece> | AsyncIterable<Piece>;

/** For the data folder, which is made if need be. Only the user can read a new file. */
export async function writeWhole(file: string, content: Content): Promise<void> {
  try {
    await makeFolder(path.dirname(file));
    await write(await destinationOf(file), content, 0o600);
  } catch (error) {
    throw fileError('write', file, error);
  }
}

/** For a file that the user named. */
export async function writeExport(file: string, content: Content): Promise<void> {
  try {
    await write(await destinationOf(file), content, 0o666);
  } catch (error) {
    if (!readerHasGone(error)) throw fileError('write', file, error);
    logFailure('Writing to a pipe', error, 'debug');
  }
}

async function write(destination: Destination, content: Content, newMode: number): Promise<void> {
  const { path: file, old, isStream, channel } = destination;
  if (channel) {
    const pieces = typeof content === 'string' || content instanceof Uint8Array ? [content] : content;
    for await (const piece of pieces) await writeStandard(channel, piece);
    return;
  }
  if (isStream) return writeFile(file, content, { flag: 'a' });

  await sweepTemporaries(path.dirname(file));
  await withTemporary(path.dirname(file), async (temporary) => {
    const handle = await open(temporary, 'wx', old ? 0o600 : newMode);
    try {
      await writeFile(handle, content);
      if (old) await copyRights(handle, old);
      // Otherwise a power cut can leave the new name on an empty file.
      await syncData(handle);
    } finally {
      await handle.close();
    }
    await replaceFile(temporary, file);
  });
}

export function syncData(handle: FileHandle): Promise<void> {
  return handle.datasync().catch(unlessUnsupported);
}

async function copyRights(handle: FileHandle, { uid, gid, mode }: NonNullable<Destination['old']>): Promise<void> {
  // Only root can give a file away, and some file systems have neither owners nor modes.
  await handle.chown(Number(uid), Number(gid)).catch(orElse(undefined, "Keeping a file's owner", 'debug'));
  await handle.chmod(Number(mode) & 0o777).catch(unlessUnsupported);
}

function unlessUnsupported(error: NodeJS.ErrnoException): void {
  if (!/^(EINVAL|ENOSYS|ENOTSUP|EPERM)$/.test(error.code ?? '')) throw error;
  logFailure('A step that this file system lacks', error, 'debug');
}

async function replaceFile(from: string, to: string, triesLeft = 40): Promise<void> {
  await rename(from, to).catch(async (error: NodeJS.ErrnoException) => {
    const isWindows = process.platform === 'win32';
    // A single file that is mounted into a container can be written, but never replaced.
    if (!isWindows && error.code === 'EBUSY') return copyFile(from, to);
    // Windows refuses the rename while another window or a virus scanner has the old file open.
    if (!isWindows || !/^(EPERM|EBUSY|EACCES)$/.test(error.code ?? '')) throw error;
    // Its code speaks of permission, but the right to write was checked before.
    if (triesLeft === 0) throw Object.assign(error, { code: 'EBUSY' });
    await sleep(50);
    await replaceFile(from, to, triesLeft - 1);
  });
}
