// `npm run bench:editor`: what LLM Lens costs the editor, and what the editor costs its timings.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { startOllama } from '../../scripts/rig/model-servers';
import { RunArchive } from '../../src/core/bench/saved/run-archive';
import { summarize } from '../../src/core/stats/summary';
import { fakeServer, hang } from '../support/fake-server';
import { ollamaRoutes } from '../support/runtime-fixtures';
import { eventually } from '../support/waiting';
import { chatUnderLoad } from './chat';
import { loopGapsDuring, report, scheduleServerProcess } from './editor-support';
import * as ui from '../vscode/support/workbench';

/** It has happened by now. VS Code's own count includes waiting for the other extensions that start at that time. */
async function activation() {
  await ui.execute('workbench.action.showRuntimeExtensions');
  const entry = ui.page.locator('.monaco-list-row', { hasText: 'llm-lens.llm-lens' });
  await ui.page.locator('.activation-time').first().hover();
  await eventually(async () => assert.ok((await entry.count()) || (await ui.page.mouse.wheel(0, 200))));
  const [{ duration }] = performance.getEntriesByName('llmLens.activate');
  report(
    `${await entry.locator('.activation-time').textContent()} by VS Code's count, of which activate() held the host for ${duration.toFixed(1)} ms`,
  );
  await ui.execute('workbench.action.closeAllEditors');
}

async function firstEndpoint() {
  const stuck = await fakeServer({ '*': hang });
  for (const opening of ['first', 'second', 'third']) {
    await ui.configure('llmLens.endpoints', [stuck.url, (await fakeServer(ollamaRoutes(['a']))).url]);
    await sleep(1500);
    const openedAt = Date.now();
    const gaps = await loopGapsDuring(() => ui.execute('llmLens.endpoints.focus').then(() => sleep(2500)));
    // The page notes the time itself, since polling it would slow it down.
    const [pageAt, drawnAt] = await (
      await ui.webview('tree')
    ).evaluate<number[]>(
      "[0, performance.getEntriesByName('first-endpoint')[0].startTime].map((at) => Math.round(performance.timeOrigin + at))",
    );
    report(
      `Opening the view, ${opening} time: a new endpoint drawn after ${drawnAt - openedAt} ms, of which ${pageAt - openedAt} ms until VS Code had made the page; longest hold ${Math.max(...gaps).toFixed(1)} ms`,
    );
    await ui.execute('workbench.view.explorer');
  }
}

/** The whole extension host with its threads, on a real Ollama. */
async function watching() {
  const ollama = await startOllama();
  const call = () =>
    fetch(`${ollama.url}/api/generate`, {
      method: 'POST',
      body: JSON.stringify({ model: 'smol', prompt: 'Once', stream: false, options: { num_predict: 4 } }),
    }).then((response) => response.text());
  const idleShare = async () => {
    await ui.execute('workbench.view.explorer');
    await sleep(15_000);
    const before = process.cpuUsage();
    await sleep(60_000);
    const { user, system } = process.cpuUsage(before);
    return `${((user + system) / 600_000).toFixed(2)}%`;
  };
  try {
    await ui.configure('llmLens.discovery.enabled', process.env.LLM_LENS_PRIVATE_NETWORK === '1');
    await ui.configure('llmLens.watch.enabled', true);
    const row = ui.treeRow(await ui.openSidebar([ollama.url]), 'smol:latest');
    const delays = [];
    for (let count = 1; count <= 10; count++) {
      await call();
      const endedAt = performance.now();
      while (!(await row.getByText(`${count} from its log`).count())) await sleep(20);
      delays.push(performance.now() - endedAt);
      await sleep(700 + count * 20);
    }
    const { p50, max } = summarize(delays);
    report(`A logged call is in the tree ${p50.toFixed(0)} ms after its end, and ${max.toFixed(0)} ms at most`);
    const on = await idleShare();
    await ui.configure('llmLens.watch.enabled', false);
    report(`The idle extension host takes ${on} of a core while watching, and ${await idleShare()} without`);
  } finally {
    await ui.configure('llmLens.discovery.enabled', false);
    await ollama.stop();
  }
}

async function blockedHost() {
  const server = await scheduleServerProcess({ firstTokenMs: 250, tokens: 2, gapMs: 10 });
  await ui.openSidebar([server.url]);
  for (const blocked of [false, true]) {
    const finished = ui.execute('llmLens.benchmarkModel', { url: server.url, model: 'm' });
    await ui.changeSetting('Requests', '40');
    await ui.pickItem('Start');
    await ui.webview('run');
    const hog = setInterval(() => {
      for (const until = performance.now() + (blocked ? 500 : 0); performance.now() < until;);
    }, 20);
    await finished;
    clearInterval(hog);
    const [{ calls }] = (await new RunArchive(process.env.LLM_LENS_DATA_DIR).open('last')).steps;
    const { p50, p90, max } = summarize(calls.map(({ ttftMs, server }) => ttftMs - server.prefillMs));
    report(
      `TTFT error with the host ${blocked ? 'blocked for 500 ms at a time' : 'idle'}: p50 ${p50.toFixed(2)}, p90 ${p90.toFixed(2)}, max ${max.toFixed(2)} ms`,
    );
    await ui.execute('workbench.action.closeAllEditors');
  }
  server.stop();
}

export async function run() {
  await ui.connect();
  // Until VS Code's own start-up has died down.
  await sleep(8000);
  try {
    for (const measure of [activation, firstEndpoint, watching, blockedHost, chatUnderLoad]) await measure();
  } catch (error) {
    report(error.stack);
    await ui.screenshot('failed-benchmark');
    throw error;
  }
}
