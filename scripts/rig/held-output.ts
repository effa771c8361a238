import type { StdioOptions } from 'node:child_process';
import { mkdtemp, open, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import path from 'node:path';

/** Gives `print` what the processes of `work` wrote, once it has ended, so that it does not mix with other output. */
export async function withHeldOutput<T>(
  work: (stdio: StdioOptions) => Promise<T>,
  print: (text: string) => void,
): Promise<T> {
  const folder = await mkdtemp(path.join(tmpdir(), 'llm-lens-output-'));
  const file = path.join(folder, 'output.log');
  const output = await open(file, 'a');
  try {
    return await work(['ignore', output.fd, output.fd]);
  } finally {
    await output.close();
    print(await readFile(file, 'utf8'));
    await rm(folder, { recursive: true, maxRetries: 5 });
  }
}
