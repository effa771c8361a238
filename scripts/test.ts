// Usage: test.ts STAGE... [--grep TEXT] [--heavy]. Ends with one line of totals.
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { installBrowser } from './rig/browser';
import { installVsCodeServer } from './rig/vscode-server';
import { installEditor } from './rig/editor';
import { installLlamaCppPython, installVllm } from './rig/heavy-servers';
import {
  installEmbeddingModel,
  installLiteLlm,
  installLlamaServer,
  installOllama,
  installTestModel,
} from './rig/model-installs';
import { runIsolated, runOnOpenNetwork } from './rig/private-network';
import { npm, runScript } from './rig/processes';
import { installNginx, installPrometheus, installPromtool } from './rig/system-tools';

interface Tally {
  passed: number;
  failed: number;
  skipped: number;
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { grep: { type: 'string' }, heavy: { type: 'boolean' } },
});

async function check(script: string): Promise<Tally> {
  const ok = await npm(['run', '--silent', script]).then(
    () => true,
    () => false,
  );
  return { passed: 0, failed: ok ? 0 : 1, skipped: 0 };
}

/** A suite that dies, or runs no test, counts as one failure. */
async function suite(script: string, args: string[], start = runIsolated): Promise<Tally> {
  const folder = await mkdtemp(path.join(tmpdir(), 'llm-lens-tally-'));
  const file = path.join(folder, 'tally.json');
  const status = await start(script, args, { LLM_LENS_TALLY: file, LLM_LENS_GREP: values.grep });
  const tally = JSON.parse(
    await readFile(file, 'utf8').catch(() => '{ "passed": 0, "failed": 0, "skipped": 0 }'),
  ) as Tally;
  await rm(folder, { recursive: true });
  return status === 0 && tally.passed > 0 ? tally : { ...tally, failed: Math.max(1, tally.failed) };
}

const inNode = (...folders: string[]): Promise<Tally> => suite('test/support/run-in-node.ts', folders);
const inEditor = async (entry: string): Promise<Tally> =>
  suite('scripts/in-editor.ts', [entry, JSON.stringify(await installEditor())]);

/** Downloads happen here, as the suites themselves may have no network. */
async function withRealServers(stage: () => Promise<Tally>): Promise<Tally> {
  for (const install of [
    installTestModel,
    installEmbeddingModel,
    installLlamaServer,
    installOllama,
    installLiteLlm,
    installPrometheus,
    installPromtool,
    installNginx,
  ])
    await install();
  return stage();
}

async function withVsCodeServer(stage: () => Promise<Tally>): Promise<Tally> {
  await installVsCodeServer();
  await installBrowser();
  return stage();
}

const STAGES: Record<string, () => Promise<Tally>> = {
  lint: () => check('lint'),
  types: () => check('typecheck'),
  unit: () => inNode('test/unit', 'test/cli'),
  vscode: () => inEditor('test/vscode/index.ts'),
  real: () => withRealServers(() => inNode('test/real')),
  'real-vscode': () => withRealServers(() => inEditor('test/real-vscode/index.ts')),
  vsix: () => withRealServers(() => withVsCodeServer(() => inNode('test/packages/extension.test.ts'))),
  // Installing from git downloads the build tools.
  npm: () =>
    withRealServers(() => suite('test/support/run-in-node.ts', ['test/packages/cli.test.ts'], runOnOpenNetwork)),
  soak: () => withVsCodeServer(() => inNode('test/soak')),
  async heavy() {
    for (const install of [installTestModel, installVllm, installLlamaCppPython]) await install();
    return inNode('test/heavy');
  },
  screenshots: () => withRealServers(() => inEditor('test/screenshots/index.ts')),
};

runScript(async () => {
  const total: Tally = { passed: 0, failed: 0, skipped: 0 };
  await npm(['run', '--silent', 'build']);
  for (const name of [...positionals, ...(values.heavy ? ['heavy'] : [])]) {
    const stage = STAGES[name];
    if (!stage) throw new Error(`There is no stage "${name}". Choose from: ${Object.keys(STAGES).join(', ')}.`);
    console.log(`\n== ${name}`);
    const tally = await stage();
    for (const key of ['passed', 'failed', 'skipped'] as const) total[key] += tally[key];
  }
  console.log(
    `\n${total.passed} passed, ${total.failed} failed${total.skipped > 0 ? `, ${total.skipped} skipped` : ''}`,
  );
  process.exitCode = total.failed > 0 ? 1 : 0;
});
