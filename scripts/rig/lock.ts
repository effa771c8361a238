import { randomUUID } from 'node:crypto';
import { mkdir, readdir, rm, writeFile } from 'node:fs/promises';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

/**
 * Runs `work` while no other caller with this `folder` runs its own. Each caller leaves a claim named after its process,
 * and withdraws it if it then sees another. The claim of a process that was killed does not count.
 */
export async function withLock(folder: string, work: () => Promise<void>): Promise<void> {
  const own = `${process.pid}.${randomUUID()}`;
  await mkdir(folder, { recursive: true });
  for (let attempt = 0; ; attempt++) {
    await writeFile(path.join(folder, own), '');
    try {
      const rival = (await readdir(folder)).find((claim) => claim !== own && isRunning(parseInt(claim)));
      if (!rival) return await work();
      if (attempt === 0) console.log(`Waiting for process ${parseInt(rival)}, which holds ${folder}…`);
    } finally {
      await rm(path.join(folder, own));
    }
    // At random, so that two who withdrew together do not come back together.
    await sleep(50 + Math.random() * 200);
  }
}
