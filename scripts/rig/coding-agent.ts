import { mkdir, writeFile } from 'node:fs/promises';
import path from 'node:path';
import { cached } from './cache';
import { npm, run } from './processes';

const PACKAGE = '@mariozechner/pi-coding-agent';
const VERSION = '0.73.1';
const TASK_LIMIT_MS = 300_000;

export async function installCodingAgent(): Promise<string> {
  const folder = await cached(`pi-${VERSION}`, (target) =>
    npm(['install', '--silent', '--ignore-scripts', '--prefix', target, `${PACKAGE}@${VERSION}`]),
  );
  return path.join(folder, 'node_modules', PACKAGE, 'dist', 'cli.js');
}

/** Gives the agent pi one task. It really runs the tools that the model calls, so `folder` must be a scratch folder. */
export async function runCodingAgent(
  folder: string,
  { baseUrl, api, model }: { baseUrl: string; api: string; model: string },
  flags: string[] = [],
): Promise<void> {
  const settings = path.join(folder, '.pi', 'agent');
  await mkdir(settings, { recursive: true });
  const providers = { local: { baseUrl, api, apiKey: 'none', models: [{ id: model }] } };
  await writeFile(path.join(settings, 'models.json'), JSON.stringify({ providers }));
  await run(
    process.execPath,
    [await installCodingAgent(), '--provider', 'local', '--model', model, ...flags, '-p', 'Go on.'],
    {
      cwd: folder,
      env: { PATH: process.env.PATH, HOME: folder, USERPROFILE: folder, PI_OFFLINE: '1' },
      stdio: ['ignore', 'ignore', 'inherit'],
      timeout: TASK_LIMIT_MS,
    },
  );
}
