import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { Worker } from 'node:worker_threads';
import * as vscode from 'vscode';
import manifest from '../../package.json';
import { RunArchive } from '../../src/core/bench/saved/run-archive';
import { batch } from '../support/batch';
import { afterTest } from '../support/cleanup';
import { HELLO, openAiServer, stream } from '../support/fake-server';
import { post } from '../support/history';
import { eventually } from '../support/waiting';
import * as chat from './support/chat';
import * as ui from './support/workbench';

/** The threads by the last task that each was given. */
function watchThreads() {
  const threads = new Map<string, Worker>();
  const { postMessage } = Worker.prototype;
  afterTest(() => (Worker.prototype.postMessage = postMessage));
  Worker.prototype.postMessage = function (message) {
    threads.set(message.task, this);
    postMessage.call(this, message);
  };
  return threads;
}

describe('a crashed thread', () => {
  it("leaves a benchmark's replies and a partial run, and the form goes on with the batch", async () => {
    const threads = watchThreads();
    const { server, dataset, replies, rows, holdAt, takeSent, assertFinished } = await batch(4);
    const tree = await ui.openSidebar([server.url]);
    const setUp = async (choice: string) => {
      await ui.clickRowAction(tree, 'm', 'Benchmark');
      await ui.pickItem('Prompts');
      await ui.chooseFile(dataset);
      await ui.pickItem(/Replies.*until the tab closes/);
      await ui.pickItem(choice);
      await ui.chooseFile(replies);
    };
    holdAt('p3');
    await setUp('Write to a file');
    await ui.pickItem(/Start.*your prompts/);
    const data = process.env.LLM_LENS_DATA_DIR;
    await eventually(() => {
      const [name] = readdirSync(path.join(data, 'partial-runs'));
      const calls = readFileSync(path.join(data, 'partial-runs', name), 'utf8').match(/^\[.*\n/gm);
      assert.deepEqual([rows().length, calls.length], [2, 2]);
    });
    await threads.get('benchmark').terminate();
    await (await ui.webview('run')).getByText(/This is a partial run.*2 calls/).waitFor();
    const { partial, steps } = await new RunArchive(data).open('last');
    assert.deepEqual([partial, steps[0].requests.ok], [true, 2]);

    await ui.execute('workbench.action.closeAllEditors');
    takeSent();
    await setUp('Go on with a file');
    await ui.quickItem(/Replies.*2 of 4 prompts left/).waitFor();
    assert.deepEqual([await ui.quickItem(/^\s*p1/).count(), await ui.quickItem(/^\s*p3/).count()], [0, 1]);
    await ui.pickItem(/Start.*your prompts/);
    await (await ui.finishedRun()).getByText(/2 of 4 prompts had a reply/).waitFor();
    await eventually(() => assertFinished());
    assert.deepEqual(takeSent(), ['p3', 'p4']);
  });

  it('is reported and starts again, be it for chat, the proxy or the history', async () => {
    const threads = watchThreads();
    const { url } = await openAiServer(stream(HELLO));
    const tree = await ui.openSidebar([url]);
    const panel = await chat.openPanel(url, 'm');
    await ui.execute('llmLens.startProxy', { url });
    afterTest(() => ui.execute('llmLens.stopProxy', { url }));
    const proxy = await vscode.env.clipboard.readText();
    const counted = (calls: number) =>
      tree.getByRole('treeitem', { name: new RegExp(`^m\\b.* ${calls} calls?`) }).waitFor();
    await chat.ask(panel, 'Hi');
    await counted(1);

    const messages = ui.watchMessages();
    for (const task of ['call', 'serve', 'add']) {
      await threads.get(task).terminate();
      await eventually(() => assert.match(messages.splice(0).join(), /A background thread of LLM Lens ended/, task));
    }
    await eventually(async () => (await post(`${proxy}/v1/chat/completions`, { model: 'm', stream: true })).text());
    assert.match(await (await chat.ask(panel, 'Again')).textContent(), /Hello/);
    await counted(3);

    // The history's thread dies with a batch in its hands.
    const store = threads.get('add');
    const handOver = store.postMessage.bind(store);
    store.postMessage = (message) => (message.task === 'add' ? void store.terminate() : handOver(message));
    await chat.ask(panel, 'Once more');
    await counted(4);
  });
});

describe('with no server', () => {
  it('every command in the palette opens something, asks something or explains itself', async function () {
    this.timeout(180_000);
    const conditional = manifest.contributes.menus.commandPalette.filter(
      ({ when }) => !when.startsWith('!llmLens.lacks'),
    );
    const elsewhere = ['refresh', 'clearHistory', 'exportHistory'].map((name) => `llmLens.${name}`);
    const opened = ui.page.locator(
      '.quick-input-widget:visible, .tabs-container .tab:visible, .settings-editor:visible, .part.panel:visible',
    );
    const messages = ui.watchMessages();
    for (const { command } of manifest.contributes.commands) {
      if (elsewhere.includes(command) || conditional.some((each) => each.command === command)) continue;
      void ui.execute(command);
      await eventually(async () => assert.ok(messages.length + (await opened.count()) > 0, command));
      await ui.execute('workbench.action.closeQuickOpen');
      await ui.execute('workbench.action.closeAllEditors');
      await ui.execute('workbench.action.closePanel');
      await eventually(async () => assert.equal(await opened.count(), 0, command));
      for (const text of messages.splice(0)) assert.match(text, /^[A-Z].*\. [A-Z].*\.$/, `${command}: ${text}`);
    }
  });

  it("hides Ollama's commands, and names a bad setting", async () => {
    const tree = await ui.openSidebar([]);
    await ui.configure('llmLens.loadTimeoutSeconds', 'soon');
    afterTest(() => ui.configure('llmLens.loadTimeoutSeconds', undefined));
    await tree.getByText(/llmLens.loadTimeoutSeconds is ignored/).waitFor();
    await ui.configure('llmLens.loadTimeoutSeconds', '10m');
    await tree.getByText(/is ignored/).waitFor({ state: 'detached' });
    await ui.execute('workbench.action.quickOpen', '>LLM Lens: Model');
    await ui.quickItem('Open Model Library').waitFor();
    assert.equal(await ui.quickItem('Pull Model').count(), 0);
  });
});
