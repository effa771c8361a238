import assert from 'node:assert/strict';
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { ChatArchive } from '../../src/core/chat/chat-archive';
import { describeLeftOut } from '../../src/core/chat/reply-facts';
import { chatOn } from '../support/chat';
import {
  DONE,
  delta,
  FINISH,
  HELLO,
  obedientChat,
  openAiServer,
  quickSimulator,
  reply,
  stream,
  usage,
} from '../support/fake-server';

const contents = (request) => request.body.messages.map(({ content }) => content);
const words = (label: string, count: number) => `${label}${' abc'.repeat(count)}`;

describe('a chat', () => {
  it('sends its history without reasoning, and keeps the old reply when a new attempt yields nothing', async () => {
    const server = await openAiServer(stream([delta({ reasoning_content: 'Hmm' }), ...HELLO]));
    const { chat, last } = await chatOn(server.url);
    await chat.send('One');
    await chat.send('Two');
    assert.deepEqual(contents(server.posts()[1]), ['One', 'Hello', 'Two']);

    server.routes['/v1/chat/completions'] = reply(500, { error: 'out of memory' });
    await chat.regenerate();
    assert.deepEqual([chat.conversation.turns.length, last().text], [4, 'Hello']);
    assert.match(chat.notice.text, /out of memory/);
  });

  it('answers tool calls by id, and leaves out those that got no result', async () => {
    const call = { index: 0, id: 'c1', function: { name: 'f', arguments: '{}' } };
    const server = await openAiServer(stream([delta({ tool_calls: [call] }), FINISH, DONE]));
    const { chat } = await chatOn(server.url, { tools: '[{"name":"f"}]' });
    await chat.send('Go');
    await chat.answerTools(['42']);
    await chat.send('Never mind');
    assert.deepEqual(server.posts()[2].body.messages.slice(1), [
      { role: 'assistant', content: '', tool_calls: [{ id: 'c1', type: 'function', function: call.function }] },
      { role: 'tool', content: '42', tool_call_id: 'c1' },
      { role: 'user', content: 'Never mind' },
    ]);
  });

  it('runs slash commands, and sends a path as a message', async () => {
    const server = await openAiServer(stream(HELLO));
    const { chat, archive } = await chatOn(server.url);
    await chat.send('/system Be brief.\nVery.');
    await chat.send('/usr/bin/env?');
    assert.deepEqual(contents(server.posts()[0]), ['Be brief.\nVery.', '/usr/bin/env?']);
    await chat.send('/models');
    assert.match(chat.notice.text, /^m · 127/);
    await chat.send('/models nope');
    assert.match(chat.notice.text, /no model named "nope"/);
    await chat.send(' /CLEAR ');
    assert.deepEqual([chat.conversation.turns, (await archive.list()).chats.length, server.posts().length], [[], 1, 1]);
  });
});

describe('a chat that outgrows its context', () => {
  async function longChat(settings, exchanges = 6) {
    const server = await openAiServer(obedientChat());
    const opened = await chatOn(server.url, { system: 'Rules', ...settings }, { contextLength: 600 });
    for (let turn = 0; turn < exchanges; turn++) await opened.chat.send(words(`#${turn}`, 100));
    const sent = contents(server.posts().at(-1));
    return {
      ...opened,
      server,
      sent,
      asked: sent.filter((text) => text.startsWith('#')).map((text) => text.slice(0, 2)),
    };
  }

  it('drops whole exchanges, but never the system prompt', async () => {
    const { chat, sent, asked, last } = await longChat({});
    assert.deepEqual([sent[0], asked], ['Rules', ['#2', '#3', '#4', '#5']]);
    assert.ok(last().call.inputTokens <= 450);
    assert.equal(describeLeftOut(chat.conversation, last()), 'The first 4 messages were left out.');
    assert.deepEqual(last().notes, []);
  });

  it('keeps to a window, to a budget, or to nothing', async () => {
    assert.deepEqual((await longChat({ trim: 'window', trimSize: 2 })).asked, ['#4', '#5']);
    assert.deepEqual((await longChat({ trim: 'budget', trimSize: 1 })).asked, ['#5']);
    assert.equal((await longChat({ trim: 'none' })).asked.length, 6);
  });

  it('summarises once for several exchanges, in calls that fit', async () => {
    const { chat, server, sent, asked, last } = await longChat({ trim: 'summary' });
    const summaries = server.posts().filter((post) => /brief notes/.test(contents(post)[0]));
    assert.match(contents(summaries[0])[0], /^User: +#0/);
    assert.ok(summaries.every((post) => contents(post)[0].split(' ').length + post.body.max_tokens < 600));
    assert.match(sent[0], /^Rules\n\nSummary of the conversation so far: word/);
    assert.deepEqual(asked, ['#3', '#4', '#5']);
    assert.equal(describeLeftOut(chat.conversation, last()), 'The first 6 messages were sent as a summary.');
  });

  it('warns when the server drops messages silently', async () => {
    const { chat, last } = await chatOn((await quickSimulator({ loadMs: 1 })).url, {
      trim: 'none',
      parameters: { contextSize: 256, maxTokens: 2 },
    });
    const cut = [];
    for (let turn = 0; turn < 5; turn++) await chat.send(words('x', 100)).then(() => cut.push(last().promptCut));
    assert.deepEqual(cut, [false, false, true, true, true]);
  });

  it('takes no low count for a cut while the context has room', async () => {
    const server = await openAiServer(stream([delta({ content: 'a' }), FINISH, usage(5, 1), DONE]));
    const { chat, last } = await chatOn(server.url, {}, { contextLength: 8192 });
    await chat.send(words('x', 300));
    assert.equal(last().promptCut, false);
  });
});

describe('saved chats', () => {
  async function saved() {
    const opened = await chatOn((await openAiServer(stream(HELLO))).url);
    await opened.chat.send('Hi');
    const { id } = opened.chat.conversation;
    return { ...opened, id, file: path.join(opened.folder, 'chats', `${id}.jsonl`) };
  }

  it('open as they were', async () => {
    const { chat, folder, id } = await saved();
    assert.deepEqual((await new ChatArchive(folder).open(id)).conversation, chat.conversation);
  });

  it('keep both versions when two windows continue the same one', async () => {
    const { chat, folder, id } = await saved();
    const other = new ChatArchive(folder);
    const { conversation } = await other.open(id);
    conversation.turns.push({ role: 'user', text: 'There', images: [] });
    await other.save(conversation);
    await chat.send('Here');
    const thirds = await Promise.all(
      (await other.ids()).map(async (each) => (await other.open(each)).conversation.turns[2].text),
    );
    assert.deepEqual(thirds.sort(), ['Here', 'There']);
  });

  it('leave a damaged or newer file as it is', async () => {
    const { folder, id, file } = await saved();
    appendFileSync(file, '{"role":"us');
    writeFileSync(path.join(folder, 'chats', 'new.jsonl'), '{"format":2}\n');
    const archive = new ChatArchive(folder);
    const { conversation, damagedTurns } = await archive.open(id);
    assert.deepEqual([conversation.turns.length, damagedTurns], [2, 1]);
    await archive.save(conversation);
    assert.match(readFileSync(file, 'utf8'), /"us$/);
    assert.match((await archive.list()).problems.join(), /newer LLM Lens \(format 2\)/);
  });

  it('say so when they cannot be written, and the chat goes on', async () => {
    const { chat, folder, last } = await chatOn((await openAiServer(stream(HELLO))).url);
    writeFileSync(path.join(folder, 'chats'), '');
    await chat.send('Hi');
    assert.equal(last().text, 'Hello');
    assert.match(chat.notice.text, /^This chat is not being saved\. Cannot write/);
  });

  it('of format 1 still open', async () => {
    const archive = new ChatArchive(path.join(__dirname, '../fixtures/format-1'));
    const { conversation, damagedTurns } = await archive.open((await archive.list()).chats[0].id);
    assert.deepEqual(
      [damagedTurns, conversation.turns.map(({ role }) => role)],
      [0, ['user', 'assistant', 'assistant']],
    );
    assert.deepEqual(
      [conversation.turns[1].toolResults, conversation.settings.parameters],
      [['Sunny'], { thinking: 'on' }],
    );
  });
});
