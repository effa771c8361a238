// Lets one process at a time do something. Each puts a file into a folder, and goes ahead if it then sees no other.
import { randomUUID } from 'node:crypto';
import { readdir, rm, stat, writeFile } from 'node:fs/promises';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ifMissing, makeFolder } from './files';
import { hasEnded, processMark } from './process-mark';

/** A holder that is stopped, or on another machine, is not waited for longer. */
const ABANDONED_MS = 60_000;

/** Resolves with the function that lets go. */
export async function lockFolder(folder: string): Promise<() => Promise<void>> {
  const own = `${processMark()}-${randomUUID()}`;
  const remove = (name: string): Promise<void> => rm(path.join(folder, name), { force: true });
  await makeFolder(folder);
  for (;;) {
    await writeFile(path.join(folder, own), '');
    let isFree = true;
    for (const name of await readdir(folder)) {
      const stats = name === own ? null : await stat(path.join(folder, name)).catch(ifMissing(null));
      if (stats && (hasEnded(name) || Math.abs(Date.now() - stats.mtimeMs) > ABANDONED_MS)) await remove(name);
      else if (stats) isFree = false;
    }
    if (isFree) return () => remove(own);
    await remove(own);
    await sleep(5 + Math.random() * 45);
  }
}
