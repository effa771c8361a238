import { startLlamaCpp, startOllama } from '../../scripts/rig/model-servers';
import { freePort } from '../../scripts/rig/processes';
import { afterTest } from '../support/cleanup';
import { fakeServer, hang, reply } from '../support/fake-server';
import { post } from '../support/history';
import { needsPrivateNetwork } from '../support/mocha';
import { ollamaRoutes } from '../support/runtime-fixtures';
import * as ui from '../vscode/support/workbench';
import { inEveryTheme, useTheme } from './themes';

describe('screenshots', () => {
  it('of the main job on real servers', async function () {
    needsPrivateNetwork(this);
    await useTheme('dark');
    await ui.configure('llmLens.discovery.enabled', true);
    const tree = await ui.openSidebar();
    await ui.setSidebarWidth(340);
    await tree.getByText('No model server is running').waitFor();
    await ui.screenshot('empty');

    afterTest((await startOllama({ port: 11434, models: ['distilgpt2:82m'] })).stop);
    afterTest((await startLlamaCpp()).stop);
    await ui.execute('llmLens.refresh');
    await ui.clickRowAction(tree, 'distilgpt2:82m', 'Benchmark');
    await ui.changeSetting('Requests', '6');
    await ui.quickItem('Start').waitFor();
    await ui.screenshot('settings');
    await ui.pickItem('Start');
    const halfway = (await ui.webview('run')).locator('.phase').getByText(/^[5-9]\d%$/);
    await halfway.waitFor({ timeout: 120_000 });
    await ui.screenshot('running');
    await ui.finishedRun();
    await ui.screenshot('one-step');

    await ui.execute('workbench.action.closeAllEditors');
    await ui.clickRowAction(tree, 'smol', 'Benchmark');
    await ui.changeSetting('Concurrency', '1, 2, 4');
    await ui.changeSetting('Requests', '8');
    await ui.changeSetting('Output tokens', '32');
    await ui.pickItem('Start');
    const panel = await ui.finishedRun();
    await ui.treeRow(tree, 'distilgpt2:82m').hover();
    await inEveryTheme('sweep');
    await panel.getByText('What was measured').scrollIntoViewIfNeeded();
    await ui.screenshot('sweep-charts');
    await ui.setSidebarWidth(950);
    await panel.locator('h1').scrollIntoViewIfNeeded();
    await ui.screenshot('sweep-narrow');
  });

  it('of calls that only the logs saw', async function () {
    needsPrivateNetwork(this);
    const ollama = await startOllama({ port: 11434, models: ['distilgpt2:82m'] });
    const llama = await startLlamaCpp({ port: 8080 });
    for (const { stop } of [ollama, llama]) afterTest(stop);
    const words = (count: number) => Array.from({ length: count }, (_, at) => `word${(at * count) % 97}`).join(' ');
    const ask = async (count: number, context = 8192) => {
      const body = { model: 'distilgpt2:82m', prompt: words(count), options: { num_predict: 32, num_ctx: context } };
      await (await post(`${ollama.url}/api/generate`, body)).text();
    };
    await ask(900, 1024);
    for (const count of [20, 60, 30]) {
      await ask(count);
      await (await post(`${llama.url}/completion`, { prompt: words(count), n_predict: 32, ignore_eos: true })).text();
    }

    await useTheme('dark');
    afterTest(() => ui.configure('llmLens.watch.enabled', false));
    await ui.configure('llmLens.watch.enabled', true);
    await ui.configure('llmLens.discovery.enabled', true);
    const tree = await ui.openSidebar();
    await ui.setSidebarWidth(340);
    await ui.execute('llmLens.openCalls');
    await (await ui.webview('calls')).locator('tbody tr', { hasText: 'Prompt cut' }).first().click();
    const reading = ask(3000);
    await tree.locator('.under-way', { hasText: 'left' }).waitFor({ timeout: 60_000 });
    await ui.screenshot('watching');
    await reading;
  });

  it('of every state of a row, in a narrow sidebar', async () => {
    const models = ['gemma3:4b', 'hf.co/some-organisation/A-Very-Long-Model-Name-Instruct-GGUF:Q4_K_M', 'qwen3:8b'];
    const ollama = await fakeServer(ollamaRoutes(models, { loaded: ['qwen3:8b'] }));
    const locked = await fakeServer({ '*': reply(401, { error: 'Unauthorized' }) });
    const empty = await fakeServer(ollamaRoutes([]));
    const stuck = await fakeServer({ '*': hang });
    const tree = await ui.openSidebar([
      ollama.url,
      locked.url,
      empty.url,
      `localhost:${await freePort()}`,
      stuck.url,
      'ftp://x',
    ]);
    await ui.setSidebarWidth(250);
    await ui.execute('llmLens.startSimulator');
    await ui.clickRowAction(tree, 'simulated-small', 'Benchmark');
    await ui.changeSetting('Concurrency', '8');
    await ui.pickItem('Start');
    await ui.finishedRun();
    await ui.treeRow(tree, 'qwen3:8b').click();
    await inEveryTheme('states');
    await ui.execute('llmLens.stopSimulator');
  });
});
