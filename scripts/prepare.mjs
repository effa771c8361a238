// npm runs this before it packs, and when it installs from git. With --global it leaves out the build tools.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';

if (!existsSync('node_modules/tsx')) await import('./install.mjs');
process.exit(spawnSync(process.execPath, ['--import', 'tsx', 'scripts/build.ts'], { stdio: 'inherit' }).status ?? 1);
