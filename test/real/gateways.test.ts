import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { startLiteLlm, startLlamaCpp, startOllama } from '../../scripts/rig/model-servers';
import { freePort } from '../../scripts/rig/processes';
import { startNginx } from '../../scripts/rig/system-tools';
import { warningCodes } from '../support/bench';
import { certificates } from '../support/certificates';
import { afterTest, scratchFolder } from '../support/cleanup';
import { cli, cliJson } from '../support/cli';
import { itOnNewest } from '../support/mocha';

const SMALL = ['--input-tokens', '32', '--output-tokens', '16', '--requests', '3'];

describe('real servers behind a gateway', () => {
  let llama, ollama;
  before(async () => ([llama, ollama] = [await startLlamaCpp(), await startOllama({ endless: true })]));
  after(() => Promise.all([llama, ollama].map((server) => server?.stop())));

  async function behindNginx(options = {}) {
    const { files } = await certificates(options);
    const users = path.join(scratchFolder(), 'users');
    writeFileSync(users, `me:{SHA}${createHash('sha1').update('pass:word').digest('base64')}\n`);
    const [port, closed] = [await freePort(), await freePort()];
    const nginx = await startNginx(
      (plain) => `server { listen 127.0.0.1:${plain}; return 200; }
        server {
          listen 127.0.0.1:${port} ssl; ssl_certificate ${files.cert}; ssl_certificate_key ${files.key};
          auth_basic models; auth_basic_user_file ${users};
          location /llm/ { proxy_pass ${ollama.url}/; proxy_http_version 1.1; proxy_buffering off; }
          location /buffered/ { proxy_pass ${ollama.url}/; proxy_buffering on; }
          location /gone/ { proxy_pass http://127.0.0.1:${closed}/; }
        }`,
    );
    afterTest(nginx.stop);
    return (prefix: string) => ['--url', `https://localhost:${port}/${prefix}`, '--ca', files.ca];
  }
  const LOGIN = { LLM_LENS_BASIC_AUTH: 'me:pass:word' };

  itOnNewest('works through nginx with TLS, Basic auth and a path prefix, and detects buffering', async () => {
    const at = await behindNginx();
    const [{ badge, models }] = (await cliJson(['discover', ...at('llm/v1/models')], LOGIN)).json.endpoints;
    assert.deepEqual([badge, models[0].id], ['Ollama', 'smol:latest']);
    const warnings = async (prefix) => warningCodes((await cliJson(['bench', ...at(prefix), ...SMALL], LOGIN)).json)[0];
    assert.ok(!(await warnings('llm')).includes('buffered'));
    assert.ok((await warnings('buffered')).includes('buffered'));
  });

  itOnNewest('diagnoses each fault of such a set-up', async () => {
    const [at, expired] = [await behindNginx(), await behindNginx({ expired: true })];
    const healthy = await cli(['doctor', ...at('llm'), '--token'], LOGIN);
    assert.deepEqual([healthy.status, /^ok +One token/m.test(healthy.stdout)], [0, true], healthy.stdout);
    for (const [args, env, line] of [
      [at('llm').slice(0, 2), LOGIN, /FAILED +TLS .*authority/],
      [expired('llm'), LOGIN, /FAILED +TLS .*expired/],
      [at('llm'), { LLM_LENS_BASIC_AUTH: 'me:wrong' }, /FAILED +Authentication +The key was refused/],
      [at('gone'), LOGIN, /FAILED +Model list .*502/],
    ] as const) {
      const { status, stdout } = await cli(['doctor', ...args], env);
      assert.match(stdout, line);
      assert.equal(status, 1);
    }
  });

  itOnNewest('identifies LiteLLM, asks for its key, and measures through it', async () => {
    const { url, stop } = await startLiteLlm(llama.url, 'sk-master');
    afterTest(stop);
    for (const [key, status] of [
      ['', 'auth-required'],
      ['sk-wrong', 'auth-required'],
      ['sk-master', 'online'],
    ]) {
      const [endpoint] = (await cliJson(['discover', '--url', url], { LLM_LENS_API_KEY: key })).json.endpoints;
      assert.deepEqual([endpoint.badge, endpoint.status], ['LiteLLM', status]);
    }
    const [step] = (await cliJson(['bench', '--url', url, ...SMALL], { LLM_LENS_API_KEY: 'sk-master' })).json.steps;
    assert.deepEqual([step.requests.ok, step.calls.some(({ tokensEstimated }) => tokensEstimated)], [3, false]);
  });

  it("counts the same tokens over OpenAI's two APIs and Anthropic's", async () => {
    for (const { url } of [ollama, llama]) {
      const counts = [];
      for (const api of ['openai', 'responses', 'anthropic']) {
        const [step] = (await cliJson(['bench', '--url', url, '--api', api, ...SMALL])).json.steps;
        assert.equal(step.requests.ok, 3, api);
        const { json } = await cliJson([
          'chat',
          'Tell a very long story.',
          '--url',
          url,
          '--api',
          api,
          '--max-tokens',
          '3',
        ]);
        counts.push([json.call.inputTokens, json.call.outputTokens]);
      }
      assert.deepEqual(counts, Array(3).fill([counts[0][0], 3]));
    }
  });
});
