import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { afterTest } from '../support/cleanup';
import { cliJson } from '../support/cli';
import { HELLO } from '../support/fake-server';

/** Its own process, since the children of a server count as the server's. */
const SERVER = `
  const server = require('http').createServer((request, response) => {
    if (request.url === '/v1/models') return response.end('{"object":"list","data":[{"id":"m"}]}');
    if (request.method !== 'POST') return response.writeHead(404).end();
    response.writeHead(200, { 'content-type': 'text/event-stream' });
    setTimeout(() => response.end(process.argv[1]), 300);
  });
  server.listen(0, '127.0.0.1', () => console.log(server.address().port));`;
const BUSY_PROGRAM = `console.log('busy'); for (const end = Date.now() + 60_000; Date.now() < end; );`;

/** Resolves with the first thing that it prints. */
async function start(script: string, ...args: string[]) {
  const child = spawn(process.execPath, ['-e', script, ...args]);
  afterTest(() => child.kill('SIGKILL'));
  return String((await once(child.stdout, 'data'))[0]).trim();
}

describe('a benchmark on a machine that other programs keep busy', () => {
  it('has a warning that says so, except on Windows', async () => {
    const port = await start(SERVER, HELLO.join(''));
    await Promise.all(Array.from({ length: availableParallelism() }, () => start(BUSY_PROGRAM)));
    const { json } = await cliJson(['bench', '--url', `127.0.0.1:${port}`, '--requests', '4', '--warmup', '0']);
    const warning = json.steps[0].warnings.find(({ code }) => code === 'busy-machine');
    if (process.platform === 'win32') assert.equal(warning, undefined);
    else assert.match(warning?.message, /^This machine was busy: other programs.* used [\d.]+ of its \d+ core/);
  });
});
