import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import path from 'node:path';
import { projectRoot } from '../../scripts/rig/processes';
import { scratchFolder } from '../support/cleanup';
import { startProxyCli } from '../support/cli';
import { HELLO, openAiServer, stream } from '../support/fake-server';
import { post } from '../support/history';

function withLittleVirtualMemory(args: string[], env = {}) {
  const command = [process.execPath, path.join(projectRoot, 'dist', 'cli.js'), ...args, '--data-dir', scratchFolder()];
  return new Promise<{ status; output: string }>((resolve) =>
    execFile(
      'bash',
      ['-c', 'ulimit -v 4000000 && exec "$@"', 'bash', ...command],
      { env: { ...process.env, ...env } },
      (error, stdout, stderr) => resolve({ status: error?.code ?? 0, output: stdout + stderr }),
    ),
  );
}

describe('the CLI in a limited process', () => {
  it('names a limit on virtual memory, with a remedy that works', async function () {
    if (process.platform !== 'linux') {
      console.log('    Skipped, as only Linux enforces this limit:');
      this.skip();
    }
    const { url } = await openAiServer(stream(HELLO));
    for (const args of [['discover', '--url', url], ['chat', 'Hi', '--url', url], ['calls'], ['query', 'SELECT 1']]) {
      const { status, output } = await withLittleVirtualMemory(args);
      assert.equal(status, 1, output);
      assert.match(output, /^llm-lens: [^\n]*ulimit -v[^\n]*\n$/);
      const NODE_OPTIONS = /NODE_OPTIONS=([\w-]+)/.exec(output)[1];
      assert.equal((await withLittleVirtualMemory(args, { NODE_OPTIONS })).status, 0);
    }
  });

  it('goes on as a proxy after the reader of stderr has gone', async () => {
    const { url: down, close } = await openAiServer(stream(HELLO));
    await close();
    const { url: fallback } = await openAiServer(stream(HELLO));
    const { url, child } = await startProxyCli(['--url', down, '--fallback-url', fallback, '--verbose']);
    child.stderr.destroy();
    // Each call is logged, and the fifth failure opens the breaker with a notice.
    for (let call = 0; call < 10; call++) {
      const reply = await post(`${url}/v1/chat/completions`, {
        model: 'm',
        stream: true,
        messages: [{ role: 'user', content: 'Hi' }],
      });
      assert.match(await reply.text(), /\[DONE\]/);
    }
    assert.equal(child.exitCode, null);
  });
});
