import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { projectRoot } from '../../scripts/rig/processes';
import { HEADER_LINE, toLine } from '../../src/core/journal/lines';
import { scratchFolder } from '../support/cleanup';
import { cli, cliJson } from '../support/cli';
import { HELLO, obedientChat, openAiServer, stream } from '../support/fake-server';
import { record } from '../support/history';
import { needsPrivateNetwork } from '../support/mocha';

const DAY = 86_400_000;

function dataFolder() {
  const root = scratchFolder();
  const journal = path.join(root, 'journal');
  const env = { LLM_LENS_DATA_DIR: root };
  mkdirSync(journal);
  return {
    root,
    env,
    journal,
    /** A file that was started then, with calls of these models and ages. */
    add(daysAgo: number, ...calls: [model: string, daysAgo?: number, more?: object][]) {
      const at = new Date(Date.now() - daysAgo * DAY);
      const file = path.join(journal, `${at.getTime()}-1-${calls[0][0]}.jsonl`);
      const lines = calls.flatMap(([model, age = daysAgo, more], index) => {
        const call = record({ model, startedAt: Date.now() - age * DAY + index, ...more });
        return [toLine(call), JSON.stringify({ id: call.id, content: { raw: `said to ${model}`, outputMs: [] } })];
      });
      writeFileSync(file, `${[HEADER_LINE, ...lines].join('\n')}\n`);
      utimesSync(file, at, at);
    },
    onDisk: () =>
      readdirSync(journal)
        .map((name) => readFileSync(path.join(journal, name), 'utf8'))
        .join(''),
    async shown(...flags: string[]) {
      const { json, stderr } = await cliJson(['calls', '--limit', '1000', ...flags], env);
      return { models: json.calls.map(({ model }) => model), stderr };
    },
  };
}

function aYearAhead(root: string) {
  const preload = path.join(root, 'clock.cjs');
  writeFileSync(preload, `const now = Date.now; Date.now = () => now() + ${365 * DAY};`);
  return { NODE_OPTIONS: `--require ${JSON.stringify(preload)}` };
}

describe('deleting history', () => {
  const chat = async (env) => cli(['chat', 'Hi', '--url', (await openAiServer(stream(HELLO))).url], env);

  it('does not follow a clock that has jumped ahead', async () => {
    const data = dataFolder();
    for (const days of [29, 3, 2, 1]) data.add(days, [`from-${days}`]);
    for (let call = 0; call < 3; call++) await chat({ ...data.env, ...aYearAhead(data.root) });
    await chat(data.env);
    assert.deepEqual((await data.shown()).models.slice(-4), ['from-1', 'from-2', 'from-3', 'from-29']);
  });

  it('happens by age once calls on three days bear the time out', async () => {
    const data = dataFolder();
    for (const days of [40, 3, 2]) data.add(days, [`from-${days}`]);
    await chat(data.env);
    assert.deepEqual(data.onDisk().match(/said to from-\d+/g), ['said to from-3', 'said to from-2']);
  });

  for (const [damage, text] of Object.entries({
    empty: '',
    torn: '{"format":1,"da',
    mistyped: '{"days":"many"}',
    negative: '{"days":-1}',
  })) {
    it(`does not happen while the saved limits are ${damage}, which is said`, async () => {
      const data = dataFolder();
      for (const days of [400, 3, 2]) data.add(days, [`from-${days}`]);
      writeFileSync(path.join(data.journal, 'retention.json'), text);
      await chat(data.env);
      const { models, stderr } = await data.shown();
      assert.equal(models.at(-1), 'from-400');
      assert.match(stderr, /retention.json is damaged, so no history is deleted/);
      assert.deepEqual((await cliJson(['history', 'keep', '--days', '900', '--calls', '50'], data.env)).json, {
        days: 900,
        calls: 50,
      });
    });
  }

  it('takes the calls of benchmarks first, on disk and in view', async () => {
    const data = dataFolder();
    await cli(['history', 'keep', '--calls', '100'], data.env);
    data.add(3, ['chat-1'], ['chat-2'], ['chat-3']);
    const benchmark = (model: string) => Array(150).fill([model, undefined, { source: 'benchmark' }]);
    data.add(2, ...benchmark('earlier-run'));
    const { url } = await openAiServer(obedientChat());
    await cli(['bench', '--url', url, '--requests', '150', '--concurrency', '8', '--output-tokens', '1'], data.env);
    await chat(data.env);
    assert.deepEqual((await data.shown('--no-benchmarks')).models, ['m', 'chat-3', 'chat-2', 'chat-1']);
    assert.equal((await data.shown()).models.length, 100);
    assert.ok(!data.onDisk().includes('earlier-run'));
  });

  it('is at once for a lowered limit, also from a file that holds newer calls or is still being written', async () => {
    const data = dataFolder();
    data.add(5, ['old']);
    data.add(2, ['stale'], ['fresh', 0.5]);
    data.add(0, ['first', 0.01], ['second', 0.001]);
    assert.match((await cli(['history', 'keep', '--days', '1'], data.env)).stdout, /Deleted 2 older calls/);
    assert.doesNotMatch(data.onDisk(), /old|stale/);
    await cli(['history', 'keep', '--calls', '1'], data.env);
    assert.doesNotMatch(data.onDisk(), /fresh|"first"|to first/);
    await cli(['history', 'keep', '--calls', '100', '--days', '30'], data.env);
    assert.deepEqual(await data.shown(), { models: ['second'], stderr: '' });
  });

  it('is at once on a full disk', async function () {
    // The rights that give a private network also allow a private disk.
    needsPrivateNetwork(this);
    for (const command of ['clear --yes', 'keep --days 1']) {
      const [data, disk] = [dataFolder(), scratchFolder()];
      data.add(5, ['private']);
      const script = `mount -t tmpfs -o size=16k none "$1" && cp -a "$2/journal" "$1" || exit 9
        cat /dev/zero > "$1/filler" 2>/dev/null
        node "$0" history ${command} --data-dir "$1" && ! grep -r private "$1"`;
      const args = [
        '--map-root-user',
        '--mount',
        'sh',
        '-c',
        script,
        path.join(projectRoot, 'dist', 'cli.js'),
        disk,
        data.root,
      ];
      const { status, stderr } = spawnSync('unshare', args, { encoding: 'utf8', timeout: 240_000 });
      assert.equal(status, 0, stderr);
    }
  });
});
