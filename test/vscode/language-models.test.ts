import assert from 'node:assert/strict';
import * as vscode from 'vscode';
import { heldReply, openAiServer, quickSimulator, says } from '../support/fake-server';
import { fakeOllama } from '../support/stateful-runtimes';
import { eventually } from '../support/waiting';
import { PIXEL } from './support/chat';
import * as ui from './support/workbench';

const { User, Assistant } = vscode.LanguageModelChatMessage;

async function select(url: string, name: string) {
  const tree = await ui.openSidebar([url]);
  const model = await eventually(async () => {
    const [found] = await vscode.lm.selectChatModels({ vendor: 'llm-lens', id: `${name}@${new URL(url).host}` });
    assert.ok(found);
    return found;
  });
  return { model, tree };
}

async function partsOf(response) {
  const parts = [];
  for await (const part of (await response).stream) parts.push(part);
  return parts;
}
const textOf = async (response) => (await partsOf(response)).map(({ value }) => value).join('');

describe('the language-model provider', () => {
  it('serves text, tools and images to other extensions, and measures those calls', async () => {
    const { model, tree } = await select((await quickSimulator()).url, 'simulated-large');
    assert.equal(
      await textOf(model.sendRequest([User('Hi')], { modelOptions: { max_tokens: 3, other: 1 } })),
      'This reply is',
    );

    const tools = [
      { name: 'clock', description: 'The time', inputSchema: { properties: { zone: { type: 'string' } } } },
    ];
    const [call] = await partsOf(model.sendRequest([User('Time?')], { tools }));
    assert.deepEqual([call.name, call.input], ['clock', { zone: 'simulated' }]);
    const result = new vscode.LanguageModelToolResultPart(call.callId, [new vscode.LanguageModelTextPart('noon')]);
    assert.match(
      await textOf(model.sendRequest([User('Time?'), Assistant([call]), User([result])], { tools })),
      /result: noon$/,
    );

    const image = vscode['LanguageModelDataPart'].image(PIXEL, 'image/png');
    assert.match(
      await textOf(model.sendRequest([User([new vscode.LanguageModelTextPart('See'), image])])),
      /an image arrived/,
    );
    assert.equal(await model.countTokens('x'.repeat(40)), 10);
    await ui.treeRow(tree, 'simulated-large').getByText('4 calls').waitFor();
  });

  it("sends the text in data parts, of a tool's result too, and names what it leaves out", async () => {
    const server = await openAiServer(says('Hi'));
    const { model } = await select(server.url, 'm');
    const Data = vscode['LanguageModelDataPart'];
    const call = new vscode.LanguageModelToolCallPart('1', 'read', {});
    const result = new vscode.LanguageModelToolResultPart('1', [
      Data.text('Grüße'),
      Data.json({ ok: true }),
      new Data(Uint8Array.of(0xff, 0), 'application/pdf'),
      new Data(Buffer.from('ephemeral'), 'cache_control'),
    ]);
    await textOf(model.sendRequest([User([Data.text('a,b', 'text/csv')]), Assistant([call]), User([result])]));
    const [question, , answer] = server.posts().find(({ path }) => path.startsWith('/v1/chat')).body.messages;
    assert.equal(question.content, 'a,b');
    assert.match(answer.content, /^Grüße\n\{\s*"ok":\s*true\s*\}\n\[application\/pdf data was left out[^\n]*$/);
  });

  it('leaves a model as it is loaded, also just after that has changed, and takes an effort', async () => {
    const server = await fakeOllama({ a: {} });
    const { model } = await select(server.url, 'a');
    server.use({ model: 'a', options: { num_ctx: 6144 }, keep_alive: 3600 });
    const before = server.loaded();
    assert.equal(await textOf(model.sendRequest([User('Hi')], { modelOptions: { reasoning_effort: 'low' } })), 'Hello');
    assert.deepEqual([server.loaded(), server.loads], [before, ['a']]);
    assert.equal(server.posts().find(({ path }) => path === '/api/chat').body.think, 'low');
  });

  it('offers an unloaded model with more than the least context, and has no prompt cut for that', async () => {
    const server = await fakeOllama({ a: { numCtx: 8192 } });
    const { model, tree } = await select(server.url, 'a');
    assert.equal(model.maxInputTokens, 24_576);
    await assert.rejects(
      textOf(model.sendRequest([User('word '.repeat(8000))])),
      /context of 8,192 tokens, and this prompt has about 10,005\. Restart Ollama/,
    );
    assert.equal(await textOf(model.sendRequest([User('word '.repeat(4000))])), 'Hello');
    assert.deepEqual([server.loads, server.posts().filter(({ path }) => path === '/api/chat').length], [['a'], 1]);

    await ui.execute('llmLens.unloadModel', { url: server.url, model: 'a' });
    await ui.treeRow(tree, 'a').getByText('left').waitFor({ state: 'hidden' });
    assert.deepEqual(server.loaded(), []);
    await eventually(async () => assert.equal((await select(server.url, 'a')).model.maxInputTokens, 6144));
  });

  it('passes a cancel on to the server', async function () {
    if (vscode.version.startsWith('1.105.')) {
      console.log("    Skipped, as this VS Code does not tell a provider of another extension's cancel:");
      this.skip();
    }
    const held = heldReply();
    const { model } = await select((await openAiServer(held.handler)).url, 'm');
    const source = new vscode.CancellationTokenSource();
    const text = textOf(model.sendRequest([User('Hi')], {}, source.token)).catch(() => '');
    await held.write('Some');
    source.cancel();
    await Promise.all([held.closed, text]);
  });
});
