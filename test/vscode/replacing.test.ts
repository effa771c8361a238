import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import path from 'node:path';
import * as vscode from 'vscode';
import { batch } from '../support/batch';
import { fakeServer, reply } from '../support/fake-server';
import { ollamaRoutes } from '../support/runtime-fixtures';
import { eventually } from '../support/waiting';
import * as ui from './support/workbench';

describe('what the editor asks before work is lost', () => {
  it('asks where the replies go when a run that had a file of them is repeated', async () => {
    const { server, dataset, replies, folder, prompts, failAt, takeSent, assertFinished } = await batch(3);
    failAt('p2');
    await ui.clickRowAction(await ui.openSidebar([server.url]), 'm', 'Benchmark');
    await ui.pickItem(/^Prompts/);
    await ui.chooseFile(dataset);
    await ui.pickItem(/^\s*Replies/);
    await ui.pickItem('Write to a file');
    await ui.chooseFile(replies);
    await ui.pickItem(/Start.*your prompts/);
    const repeat = async () => {
      await eventually(async () => (await ui.finishedRun()).getByText('Repeat').click({ timeout: 2000 }));
      await ui.quickItem('Keep in the tab').waitFor();
    };

    await repeat();
    takeSent();
    await ui.screenshot('repeat-replies');
    await ui.pickItem('Go on with replies.jsonl');
    await eventually(() => assertFinished());
    await eventually(() => assert.equal(vscode.window.tabGroups.activeTabGroup.tabs.length, 2));
    assert.deepEqual(takeSent(), ['p2']);

    await repeat();
    await ui.pickItem('Write to a file');
    await ui.chooseFile(path.join(folder, 'again.jsonl'));
    await eventually(() => {
      const rows = readFileSync(path.join(folder, 'again.jsonl'), 'utf8').trim().split('\n');
      assert.deepEqual(
        rows.map((row) => JSON.parse(row).prompt),
        prompts,
      );
    });
    await ui.finishedRun();
    assertFinished();
  });

  it('asks before a copy or a pull replaces a model under another spelling of its name', async () => {
    const ollama = await fakeServer(ollamaRoutes(['base:latest', 'mine:latest']));
    await ui.treeRow(await ui.openSidebar([ollama.url]), 'mine:latest').waitFor();
    for (const [command, title] of [
      ['copyModel', 'Copy Model'],
      ['pullModel', 'Pull Model'],
    ]) {
      const asked = ui.answerNextDialog(undefined);
      const done = ui.execute(`llmLens.${command}`, { url: ollama.url, model: 'base:latest' });
      await ui.typeAnswer(title, 'library/mine');
      assert.match(await asked, /replaces the model mine:latest/);
      await done;
    }
    assert.deepEqual(
      ollama.paths().filter((route) => /copy|pull/.test(route)),
      [],
    );
  });

  it('offers no Cancel while a model is being deleted', async () => {
    let finish: () => void;
    const ollama = await fakeServer({
      ...ollamaRoutes(['mine:latest']),
      '/api/delete': (response, request) => void (finish = () => reply(200, {})(response, request)),
    });
    await ui.treeRow(await ui.openSidebar([ollama.url]), 'mine:latest').waitFor();
    void ui.answerNextDialog('Delete');
    const done = ui.execute('llmLens.deleteModel', { url: ollama.url, model: 'mine:latest' });
    await ui.notification('Deleting mine:latest');
    await eventually(() => assert.ok(finish));
    await ui.screenshot('deleting-model');
    assert.equal(await ui.page.getByRole('button', { name: 'Cancel' }).count(), 0);
    finish();
    await done;
    await ui.notification('Deleted mine:latest');
  });
});
