import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { mkdir, rm, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import path from 'node:path';
import { withLock } from './lock';

export const cacheRoot =
  process.env.LLM_LENS_CACHE_DIR ?? path.join(process.env.XDG_CACHE_HOME ?? path.join(homedir(), '.cache'), 'llm-lens');

/** For the name of a folder that must be filled again when one of `files` changes. */
export function digestOf(files: string[]): string {
  const hash = createHash('sha256');
  for (const file of files) hash.update(readFileSync(file));
  return hash.digest('hex').slice(0, 8);
}

/**
 * Fills a per-user folder once, also if several processes ask at the same time. An interrupted install has no marker, so
 * it starts again from nothing.
 */
export async function cached(name: string, install: (folder: string) => Promise<void>): Promise<string> {
  const folder = path.join(cacheRoot, name);
  const marker = path.join(folder, '.complete');
  if (existsSync(marker)) return folder;
  await withLock(path.join(cacheRoot, 'locks', name), async () => {
    if (existsSync(marker)) return;
    console.log(`Installing ${name} into ${folder} (first run only)…`);
    await rm(folder, { recursive: true, force: true });
    await mkdir(folder, { recursive: true });
    await install(folder);
    await writeFile(marker, '');
  });
  return folder;
}
