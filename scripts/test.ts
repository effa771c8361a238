// Usage: test.ts STAGE... [--grep TEXT] [--heavy]. Ends with the failures, then one line of totals.
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { installBrowser } from './rig/browser';
import { installCodingAgent } from './rig/coding-agent';
import { installCollector } from './rig/collector';
import { installEditor } from './rig/editor';
import { installLlamaCppPython, installVllm } from './rig/heavy-servers';
import { withHeldOutput } from './rig/held-output';
import { runIsolated, runOnOpenNetwork, type ScriptOptions } from './rig/private-network';
import { MissingTool, npm, runScript } from './rig/processes';
import { checkPython, installLocust, installPythonTools } from './rig/python';
import {
  installLiteLlm,
  installLlamaServer,
  installOlderLlamaServer,
  installOlderOllama,
  installOllama,
} from './rig/server-installs';
import { installFakeTime, installNginx, installPrometheus, installPromtool } from './rig/system-tools';
import { closingLines, NO_TESTS, NOT_STARTED, orFailure, runStages, withStage, type Tally } from './rig/tally';
import { installTestModel } from './rig/test-models';
import { installVsCodeServer } from './rig/vscode-server';
import { installWine } from './rig/wine';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { grep: { type: 'string' }, heavy: { type: 'boolean' } },
});

const check = (running: Promise<void>): Promise<Tally> => orFailure('the check', () => running.then(() => NO_TESTS));

/** A suite that dies, or runs no test, counts as one failure. */
async function suite(script: string, args: string[], start = runIsolated, options: ScriptOptions = {}): Promise<Tally> {
  const folder = await mkdtemp(path.join(tmpdir(), 'llm-lens-tally-'));
  const file = path.join(folder, 'tally.json');
  const env = { ...options.env, LLM_LENS_TALLY: file, LLM_LENS_GREP: values.grep };
  const status = await start(script, args, { ...options, env });
  const tally = await readFile(file, 'utf8').then(
    (text) => JSON.parse(text) as Tally,
    () => NO_TESTS,
  );
  await rm(folder, { recursive: true });
  if (tally.failures.length > 0 || (status === 0 && tally.passed > 0)) return tally;
  const detail = `It ended with status ${status}, and reported ${tally.passed} passed tests.`;
  return { ...tally, failures: [{ name: 'the suite', detail }] };
}

const inNode = (...folders: string[]): Promise<Tally> => suite('test/support/run-in-node.ts', folders);
const inEditor = async (entry: string): Promise<Tally> =>
  suite('scripts/in-editor.ts', [entry, JSON.stringify(await installEditor())]);

const REAL_PARTS = [
  installTestModel,
  installPythonTools,
  installLiteLlm,
  installPrometheus,
  installPromtool,
  installNginx,
  installCodingAgent,
];

/** Downloads happen here, as the suites themselves may have no network. */
async function withRealServers(stage: () => Promise<Tally>): Promise<Tally> {
  for (const install of [...REAL_PARTS, installLlamaServer, installOllama]) await install();
  return stage();
}

/** A contributor may do without a stage that needs conda. A CI machine that lacks the installer is set up wrongly. */
async function withConda(
  where: string,
  installs: (() => Promise<unknown>)[],
  stage: () => Promise<Tally>,
): Promise<Tally> {
  try {
    for (const install of installs) await install();
  } catch (error) {
    if (!(error instanceof MissingTool) || process.env.CI) throw error;
    console.log(`SKIPPED: no test was run on ${where}. ${error.message}`);
    return { ...NO_TESTS, skipped: 1 };
  }
  return stage();
}

function onOlderServers(options: ScriptOptions = {}): Promise<Tally> {
  return withConda('the older servers', [installOlderLlamaServer, installOlderOllama], async () => {
    for (const install of REAL_PARTS) await install();
    return suite('test/support/run-in-node.ts', ['test/real'], runIsolated, {
      ...options,
      env: { LLM_LENS_SERVERS: 'older' },
    });
  });
}

/** A test model takes one core, so two can run these side by side. The output for the older servers comes last. */
async function onBothReleases(): Promise<Tally> {
  const newest = inNode('test/real');
  const older = await withHeldOutput('== on the older servers', (stdio) =>
    orFailure(NOT_STARTED, () => onOlderServers({ stdio })).finally(() => newest),
  );
  return withStage(await newest, 'older', older);
}

async function withVsCodeServer(stage: () => Promise<Tally>): Promise<Tally> {
  await installVsCodeServer();
  await installBrowser();
  return stage();
}

const STAGES: Record<string, () => Promise<Tally>> = {
  lint: () => check(npm(['run', '--silent', 'lint'])),
  types: () => check(npm(['run', '--silent', 'typecheck'])),
  python: () => check(checkPython()),
  unit: () => inNode('test/unit', 'test/cli'),
  vscode: () => inEditor('test/vscode/index.ts'),
  async 'vscode-oldest'() {
    await installVsCodeServer('oldest');
    const editor = JSON.stringify({ browser: await installBrowser() });
    return suite('scripts/in-editor.ts', ['test/vscode/index.ts', editor], runIsolated, {
      env: { LLM_LENS_CODE_SERVER: 'oldest' },
    });
  },
  async wine() {
    await installWine();
    return suite('scripts/in-wine.ts', ['test/unit', 'test/cli']);
  },
  real: () => withRealServers(() => inNode('test/real')),
  'real-older': () => onOlderServers(),
  'real-both': () => withRealServers(onBothReleases),
  collector: () => withConda('a real collector', [installCollector], () => inNode('test/collector')),
  async distributed() {
    await installLocust();
    if (process.platform === 'linux') await installFakeTime();
    return inNode('test/distributed');
  },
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
  const stages = [...positionals, ...(values.heavy ? ['heavy'] : [])].map((name): [string, () => Promise<Tally>] => {
    const stage = STAGES[name];
    if (!stage) throw new Error(`There is no stage "${name}". Choose from: ${Object.keys(STAGES).join(', ')}.`);
    return [name, stage];
  });
  await npm(['run', '--silent', 'build']);
  const total = await runStages(stages);
  console.log(`\n${closingLines(total).join('\n')}`);
  process.exitCode = total.failures.length > 0 ? 1 : 0;
});
