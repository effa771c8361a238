// Runs before dependencies exist, so it is plain JavaScript and imports only Node.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';

const stampFile = 'node_modules/.llm-lens-lock-hash';
const lockHash = createHash('sha256').update(readFileSync('package-lock.json')).digest('hex');

if (!existsSync(stampFile) || readFileSync(stampFile, 'utf8') !== lockHash) {
  console.log('Installing dependencies…');
  // An outer `npm install --global` passes its settings down.
  const command = 'npm ci --include=dev --ignore-scripts --global=false --prefix=.';
  const { status } = spawnSync(command, { stdio: 'inherit', shell: true });
  if (status !== 0) process.exit(status ?? 1);
  writeFileSync(stampFile, lockHash);
}
