import { existsSync, readFileSync } from 'node:fs';
import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { downloadAndUnzipVSCode, runTests } from '@vscode/test-electron';
import { build } from 'esbuild';
import { chromium } from 'playwright-core';
import { installBrowser } from './browser';
import { finishBrowserStartup } from './browser-startup';
import { cacheRoot } from './cache';
import { freePort, projectRoot } from './processes';
import { installVsCodeServer, startVsCodeServer } from './vscode-server';

const SUITE_LIMIT_MS = 30 * 60_000;
/** Set before the window opens, since its own chat asks for our models, and no port or log of this machine may be read. */
const NO_DISCOVERY = {
  'llmLens.discovery.enabled': false,
  'llmLens.watch.enabled': false,
  // Made-up servers would raise these in tests of other things.
  'llmLens.notices': { reloading: false, cpu: false, slow: false },
};

export type Editor = { desktop: string } | { browser: string };

export const hasScreen = (): boolean =>
  process.platform !== 'linux' || Boolean(process.env.DISPLAY ?? process.env.WAYLAND_DISPLAY);

/** @vscode/test-electron 2.5 expects `Contents/MacOS/Electron`, which newer builds name after the product. */
export function findExecutable(expected: string): string {
  if (existsSync(expected)) return expected;
  const folder = path.dirname(expected);
  const plist = path.join(folder, '..', 'Info.plist');
  const name =
    existsSync(plist) && /<key>CFBundleExecutable<\/key>\s*<string>([^<]+)/.exec(readFileSync(plist, 'utf8'))?.[1];
  if (name && existsSync(path.join(folder, name))) return path.join(folder, name);
  throw new Error(`VS Code was downloaded, but its program is not in ${folder}. Delete that download, and try again.`);
}

/** Desktop VS Code where it can be downloaded and shown. Otherwise a VS Code server in a headless browser. */
export async function installEditor(): Promise<Editor> {
  if (hasScreen()) {
    const version = process.env.LLM_LENS_VSCODE_VERSION ?? 'stable';
    const desktop = await downloadAndUnzipVSCode({ version, cachePath: path.join(cacheRoot, 'vscode') }).catch(
      (error: unknown) => {
        // Whoever names a version means that one.
        if (process.env.LLM_LENS_VSCODE_VERSION) throw error;
        console.log(`Desktop VS Code could not be downloaded, so a VS Code server is used. ${String(error)}`);
      },
    );
    if (desktop) return { desktop: findExecutable(desktop) };
  }
  await installVsCodeServer();
  return { browser: await installBrowser() };
}

/**
 * Runs the `run` export of `entry` inside the extension host, in a throwaway profile. That code has the `vscode` API,
 * and can drive the window through the debugging port named in LLM_LENS_CDP_PORT. Returns whether it succeeded.
 */
export async function runInEditor(editor: Editor, entry: string, extraEnv: NodeJS.ProcessEnv = {}): Promise<boolean> {
  const suite = path.join(projectRoot, 'out', 'editor', `${entry.replace(/\W+/g, '-')}.js`);
  await build({
    entryPoints: [path.join(projectRoot, entry)],
    outfile: suite,
    bundle: true,
    platform: 'node',
    packages: 'external',
    external: ['vscode'],
    sourcemap: 'inline',
    logLevel: 'error',
  });

  const profile = await mkdtemp(path.join(tmpdir(), 'llm-lens-editor-'));
  const debugPort = await freePort();
  const env = {
    ...extraEnv,
    OLLAMA_HOST: '',
    LLM_LENS_CDP_PORT: String(debugPort),
    LLM_LENS_DATA_DIR: path.join(profile, 'llm-lens'),
  };
  const launch = { suite, profile, debugPort, env };
  try {
    return await ('desktop' in editor ? runOnDesktop(editor.desktop, launch) : runOnServer(editor.browser, launch));
  } finally {
    await rm(profile, { recursive: true, force: true, maxRetries: 5 });
  }
}

interface Launch {
  suite: string;
  profile: string;
  debugPort: number;
  env: NodeJS.ProcessEnv;
}

async function runOnDesktop(
  vscodeExecutablePath: string,
  { suite, profile, debugPort, env }: Launch,
): Promise<boolean> {
  // Native menus and dialogs are out of the debugging port's reach.
  const settings = {
    ...NO_DISCOVERY,
    'window.titleBarStyle': 'custom',
    'window.menuStyle': 'custom',
    'window.dialogStyle': 'custom',
    'files.simpleDialog.enable': true,
  };
  await mkdir(path.join(profile, 'User'));
  await writeFile(path.join(profile, 'User', 'settings.json'), JSON.stringify(settings));
  return runTests({
    vscodeExecutablePath,
    extensionDevelopmentPath: projectRoot,
    extensionTestsPath: suite,
    extensionTestsEnv: env,
    launchArgs: [
      `--user-data-dir=${profile}`,
      `--extensions-dir=${path.join(profile, 'extensions')}`,
      `--remote-debugging-port=${debugPort}`,
    ],
  }).then(
    () => true,
    () => false,
  );
}

async function runOnServer(executablePath: string, { suite, profile, debugPort, env }: Launch): Promise<boolean> {
  await mkdir(path.join(profile, 'data', 'Machine'), { recursive: true });
  await writeFile(path.join(profile, 'data', 'Machine', 'settings.json'), JSON.stringify(NO_DISCOVERY));
  // The driver lets a URL name code to run, so it is only ever turned on for this throwaway server.
  const server = await startVsCodeServer({
    dataDir: profile,
    env,
    args: ['--enable-smoke-test-driver', '--disable-workspace-trust'],
  });
  let limit: NodeJS.Timeout | undefined;
  try {
    const context = await chromium.launchPersistentContext(path.join(profile, 'browser'), {
      executablePath,
      viewport: null,
      permissions: ['clipboard-read', 'clipboard-write'],
      args: [`--remote-debugging-port=${debugPort}`, '--window-size=1360,980', '--disable-quic'],
    });
    const page = context.pages()[0] ?? (await context.newPage());
    await finishBrowserStartup(page);
    const remote = (file: string): string => `vscode-remote://127.0.0.1:${server.port}${pathToFileURL(file).pathname}`;
    const payload = [
      ['extensionDevelopmentPath', remote(projectRoot)],
      ['extensionTestsPath', remote(suite)],
      ['skipWelcome', 'true'],
    ];

    let finish: (status: number) => void = () => undefined;
    const finished = new Promise<number>((resolve) => (finish = resolve));
    limit = setTimeout(() => finish(1), SUITE_LIMIT_MS);
    page.on('crash', () => finish(1));
    await page.exposeFunction('codeAutomationLog', (_level: string, parts: unknown[]) => {
      // VS Code's own services log here too. Mocha indents everything it prints.
      if (/^(\s|Error)/.test(String(parts[0]))) console.log(...parts);
    });
    await page.exposeFunction('codeAutomationExit', finish);
    await page.goto(`${server.url}&ew=true&payload=${encodeURIComponent(JSON.stringify(payload))}`);
    const status = await finished;
    await context.close();
    return status === 0;
  } finally {
    clearTimeout(limit);
    await server.stop();
  }
}
