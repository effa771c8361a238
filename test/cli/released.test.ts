import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { projectRoot } from '../../scripts/rig/processes';
import { ChatArchive } from '../../src/core/chat/chat-archive';
import { batch } from '../support/batch';
import { scratchFolder } from '../support/cleanup';
import { cliJson, startCli } from '../support/cli';
import { quickSimulator } from '../support/fake-server';
import { faultyServer } from '../support/faulty-server';
import { buildReleasedCli, hasCommit, RELEASES } from '../support/released';
import { eventually } from '../support/waiting';

/** Later versions may add fields, so only those in `earlier` are compared. */
function assertKeeps(later, earlier, where = '') {
  if (typeof earlier !== 'object' || earlier === null) return assert.equal(later, earlier, where);
  if (Array.isArray(earlier)) assert.equal(later.length, earlier.length, where);
  for (const key of Object.keys(earlier)) assertKeeps(later[key], earlier[key], `${where}.${key}`);
}

function filesIn(folder: string) {
  const files = readdirSync(folder, { recursive: true }).map((name) => path.join(folder, String(name)));
  return files.filter((file) => statSync(file).isFile()).map((file) => [file, readFileSync(file, 'utf8')]);
}

for (const [format, commit] of Object.entries(RELEASES)) {
  describe(`a data folder shared with the release of ${format}`, () => {
    it('opens whole in both, and neither loses what the other wrote', async function () {
      this.timeout(180_000);
      // A shallow clone or a source archive has no earlier commits. The totals report the skip.
      if (!hasCommit(commit)) this.skip();
      const [folder, { url }] = [scratchFolder(), await quickSimulator({ loadMs: 1 })];
      const version = (script: string) => {
        const run = async (args: string[], input = '') => {
          const running = promisify(execFile)(process.execPath, [script, ...args, '--data-dir', folder]);
          running.child.stdin.end(input);
          return running;
        };
        const target = ['--url', url, '--model', 'simulated-small'];
        return {
          async write() {
            await run(['chat', '--interactive', ...target], 'Hi\n');
            await run(['bench', '--requests', '2', '--output-tokens', '4', ...target]);
          },
          async read() {
            const json = async (...args: string[]) => {
              const { stdout, stderr } = await run([...args, '--json']);
              assert.equal(stderr, '');
              return JSON.parse(stdout);
            };
            const { calls } = await json('calls', '--limit', '100');
            const runs = await Promise.all((await json('runs')).runs.map(({ id }) => json('runs', 'show', id)));
            // What is said of a call is worked out afresh, and may improve. The release's hashes are keyed when read.
            const kept = (call) => ({ ...call, explanation: undefined, requestHash: Boolean(call.requestHash) });
            return { calls: calls.map(kept), runs };
          },
        };
      };
      const released = version(await buildReleasedCli(commit));
      const current = version(path.join(projectRoot, 'dist', 'cli.js'));

      await released.write();
      assertKeeps(await current.read(), await released.read());
      const archive = new ChatArchive(folder);
      const { conversation, damagedTurns } = await archive.open((await archive.ids())[0]);
      assert.deepEqual([conversation.turns.map(({ role }) => role), damagedTurns], [['user', 'assistant'], 0]);

      await current.write();
      const written = filesIn(folder);
      await released.write();
      const [then, now] = [await released.read(), await current.read()];
      assert.deepEqual([now.calls.length, now.runs.length], [9, 3]);
      assertKeeps(now, then);
      for (const [file, text] of written) assert.equal(readFileSync(file, 'utf8'), text, file);
    });

    it('keeps a check, which the release does not stumble over', async function () {
      this.timeout(180_000);
      if (!hasCommit(commit)) this.skip();
      const [data, { url }] = [['--data-dir', scratchFolder()], await faultyServer()];
      await cliJson(['check', '--url', url, '--only', 'usage', ...data]);
      const script = await buildReleasedCli(commit);
      const { stdout, stderr } = await promisify(execFile)(process.execPath, [script, 'runs', ...data]);
      assert.match(stderr + stdout, /^No saved runs/);
      assert.equal((await cliJson(['runs', ...data])).json.runs[0].kind, 'check');
    });

    it('keeps a partial run, which the release neither lists nor disturbs', async function () {
      this.timeout(180_000);
      if (!hasCommit(commit)) this.skip();
      const { base, data, holdAt } = await batch(2);
      holdAt('p2');
      const { child, done } = startCli(base);
      const partial = () => filesIn(path.join(data, 'partial-runs')).filter(([file]) => file.endsWith('.jsonl'));
      await eventually(() => assert.match(partial()[0][1], /^\[0,.*\n/m));
      child.kill('SIGKILL');
      await done;

      const [script, before] = [await buildReleasedCli(commit), partial()];
      const released = (...args: string[]) => promisify(execFile)(process.execPath, [script, ...args]);
      await released(...base, '--requests', '1');
      const { stdout, stderr } = await released('runs', '--json', '--data-dir', data);
      assert.deepEqual([JSON.parse(stdout).runs.length, stderr, partial()], [1, '', before]);
      const { json } = await cliJson(['runs', '--data-dir', data]);
      assert.deepEqual(
        json.runs.map(({ status }) => status),
        ['complete', 'stopped'],
      );
    });
  });
}
