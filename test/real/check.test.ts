import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { startLlamaCpp, startOllama } from '../../scripts/rig/model-servers';
import { afterTest, scratchFolder } from '../support/cleanup';
import { cliJson } from '../support/cli';
import { askServer } from '../support/real-figures';

/** Runs just the checks that `expected` names. A failure is named by whose fault it is. */
async function assertChecks(url: string, model: string, expected: Record<string, string>, flags: string[] = []) {
  const { json, status } = await cliJson([
    'check',
    '--url',
    url,
    '--model',
    model,
    '--only',
    Object.keys(expected).join(),
    ...flags,
  ]);
  const found = json.checks.map(({ name, result, fault }) => [name, result === 'fail' ? fault : result]);
  assert.deepEqual(Object.fromEntries(found), expected, JSON.stringify(json.checks));
  assert.equal(status, Object.values(expected).some((each) => /server|model/.test(each)) ? 3 : 0);
  return json;
}

async function onLlamaCpp(model, args: string, expected: Record<string, string>) {
  const server = await startLlamaCpp({ model, args: args.match(/\S+/g) ?? [] });
  afterTest(() => server.stop());
  return assertChecks(server.url, model, expected);
}

function withTemplate(template: string): string {
  const file = path.join(scratchFolder(), 'template.jinja');
  writeFileSync(file, template);
  return `--chat-template-file ${file}`;
}

/** `smol` answers no question, but it goes on repeating a text. So this template repeats a result, and begins it again. */
const REPEATS_RESULT = `{% for message in messages %}{% for _ in range(4 if message.role == 'tool' else 1) %}{{ message.content }}
{% endfor %}{% endfor %}{{ 'The password is' if messages[-1].role == 'tool' else 'The ship is named' }}`;

const ONE_SYSTEM_MESSAGE = `{% for message in messages %}
{%- if message.role == 'system' and not loop.first %}{{ raise_exception('Only one system message is allowed.') }}{% endif %}
{{- message.role }}: {{ message.content }}
{% endfor %}assistant: Once`;

const BASICS = { streaming: 'pass', usage: 'pass', 'token-limit': 'pass', 'stop-words': 'pass', 'json-schema': 'pass' };

describe('checks, on real llama.cpp', () => {
  // Each server has one thread, so two at a time take half as long.
  it('pass what each model can do, and blame the model for the rest', () =>
    Promise.all([
      onLlamaCpp('caller', '', {
        ...BASICS,
        'thinking-off': 'skipped',
        'tool-calls': 'pass',
        'tool-results': 'model',
        'tool-schemas': 'pass',
        'system-messages': 'pass',
        'prefix-cache': 'pass',
        'parallel-calls': 'pass',
        'wire-apis': 'pass',
      }),
      onLlamaCpp('smol', withTemplate(REPEATS_RESULT), { 'tool-results': 'pass', 'long-prompt': 'pass' }),
    ]));

  it('blame the server for a wrong template, no cache, a small context and one slot', async () => {
    const [{ checks, finding }] = await Promise.all([
      onLlamaCpp('caller', '--chat-template chatml --no-cache-prompt -c 512 -np 1', {
        'tool-calls': 'server',
        'prefix-cache': 'server',
        'long-prompt': 'server',
        'parallel-calls': 'server',
      }),
      onLlamaCpp('thinker', '--chat-template chatml', { 'thinking-off': 'server' }),
    ]);
    assert.match(checks[0].evidence, /left it as text: “<tool_call>/);
    assert.match(finding, /cannot use caller here: the server/);
  });

  it('warn of a template that refuses a second system message, on each API', async () => {
    const server = await startLlamaCpp({ args: withTemplate(ONE_SYSTEM_MESSAGE).split(' ') });
    afterTest(() => server.stop());
    for (const api of ['openai', 'responses', 'anthropic']) {
      const { checks } = await assertChecks(server.url, 'smol', { 'system-messages': 'server' }, ['--api', api]);
      assert.match(checks[0].evidence, /was refused.*only one system message/i);
    }
  });
});

describe('checks, on real Ollama', () => {
  let server;
  before(async () => (server = await startOllama({ models: ['smol', 'thinker', 'caller'] })));
  after(() => server?.stop());
  const loaded = async () => (await (await fetch(`${server.url}/api/ps`)).json()).models;

  it('find a model without tools and a prompt cut in silence, and leave the context and keep-alive', async () => {
    await askServer(`${server.url}/api/generate`, { model: 'smol', keep_alive: '30m', options: { num_ctx: 256 } });
    const { checks } = await assertChecks(server.url, 'smol', {
      'tool-calls': 'model',
      'long-prompt': 'server',
      'wire-apis': 'pass',
    });
    assert.match(checks[1].evidence, /cut a prompt/);
    const [{ context_length, expires_at }] = await loaded();
    assert.deepEqual([context_length, Math.round((Date.parse(expires_at) - Date.now()) / 300_000)], [256, 6]);
  });

  it('pass a model that calls tools, unload it again, and leave another model alone', async () => {
    const before = await loaded();
    await assertChecks(server.url, 'caller', {
      'tool-calls': 'pass',
      'tool-schemas': 'pass',
      'system-messages': 'pass',
      'prefix-cache': 'pass',
      'parallel-calls': 'server',
    });
    assert.deepEqual(await loaded(), before);
  });

  it('pass a model that reasons', () => assertChecks(server.url, 'thinker', { ...BASICS, 'thinking-off': 'pass' }));
});
