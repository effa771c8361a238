import { existsSync } from 'node:fs';
import { mkdir, rm, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import path from 'node:path';

export const cacheRoot =
  process.env.LLM_LENS_CACHE_DIR ?? path.join(process.env.XDG_CACHE_HOME ?? path.join(homedir(), '.cache'), 'llm-lens');

/** Fills a per-user folder once. An interrupted install has no marker, so it starts again from nothing. */
export async function cached(name: string, install: (folder: string) => Promise<void>): Promise<string> {
  const folder = path.join(cacheRoot, name);
  const marker = path.join(folder, '.complete');
  if (!existsSync(marker)) {
    console.log(`Installing ${name} into ${folder} (first run only)…`);
    await rm(folder, { recursive: true, force: true });
    await mkdir(folder, { recursive: true });
    await install(folder);
    await writeFile(marker, '');
  }
  return folder;
}
