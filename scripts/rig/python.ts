import type { StdioOptions } from 'node:child_process';
import { readdirSync } from 'node:fs';
import path from 'node:path';
import { cached, cacheRoot, digestOf } from './cache';
import { isWindows, projectRoot, requireTool, run } from './processes';

const SOURCES = path.join(projectRoot, 'scripts', 'rig', 'python');
const REQUIREMENTS = path.join(SOURCES, 'requirements.txt');
const LOCUSTFILE = path.join(projectRoot, 'src', 'core', 'distributed', 'locustfile.py');
const LOCUST = '2.47.0';

export const venvProgram = (folder: string, name: string): string =>
  path.join(folder, isWindows ? 'Scripts' : 'bin', name);

function installEnvironment(name: string, pipArgs: string[], env: NodeJS.ProcessEnv = {}): Promise<string> {
  return cached(name, async (folder) => {
    await run(requireTool('install the test models and servers', 'python3', 'python'), ['-m', 'venv', folder]);
    await run(venvProgram(folder, 'python'), ['-m', 'pip', 'install', '--quiet', ...pipArgs], {
      env: { ...process.env, ...env },
    });
  });
}

/** A Python environment of its own, holding one package. */
export const installPythonPackage = (name: string, requirement: string, env?: NodeJS.ProcessEnv): Promise<string> =>
  installEnvironment(name, [requirement], env);

export const installPythonTools = (): Promise<string> =>
  installEnvironment(`python-tools-${digestOf([REQUIREMENTS])}`, ['--requirement', REQUIREMENTS]);

export const installLocust = (): Promise<string> => installPythonPackage(`locust-${LOCUST}`, `locust==${LOCUST}`);

/** Runs one of our Python modules, or a tool from requirements.txt. */
export const runPython = (...moduleAndArgs: string[]): Promise<void> => runModule(moduleAndArgs, 'inherit');

async function runModule(moduleAndArgs: string[], stdio: StdioOptions): Promise<void> {
  await run(venvProgram(await installPythonTools(), 'python'), ['-B', '-m', ...moduleAndArgs], { cwd: SOURCES, stdio });
}

/** Changes whenever the code that writes the cached test models, or what it depends on, does. */
export function pythonDigest(): string {
  const modules = readdirSync(SOURCES).filter((name) => name.endsWith('.py'));
  return digestOf([REQUIREMENTS, ...modules.sort().map((name) => path.join(SOURCES, name))]);
}

export async function checkPython(stdio: StdioOptions): Promise<void> {
  const runTool = (...args: string[]): Promise<void> => runModule(args, stdio);
  const files = ['--no-cache', '--config', 'pyproject.toml', '.', LOCUSTFILE];
  await runTool('ruff', 'check', ...files);
  await runTool('ruff', 'format', '--check', ...files);
  await runTool('mypy', '--cache-dir', path.join(cacheRoot, 'mypy'), '.');
  // Checked against the Locust that the tests run. gevent has no types, and Locust's are partial.
  await runTool(
    'mypy',
    ...['--cache-dir', path.join(cacheRoot, 'mypy-locust'), '--allow-untyped-calls'],
    ...['--python-executable', venvProgram(await installLocust(), 'python'), LOCUSTFILE],
  );
}
