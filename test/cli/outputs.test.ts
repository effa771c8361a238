import assert from 'node:assert/strict';
import { execFile, execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import path from 'node:path';
import { projectRoot } from '../../scripts/rig/processes';
import { batch } from '../support/batch';
import { cli } from '../support/cli';

/** In `script`, "$@" is the CLI with these arguments. */
function inShell(script: string, args: string[], cwd: string) {
  const command = [process.execPath, path.join(projectRoot, 'dist', 'cli.js'), ...args];
  return new Promise<{ status; stdout: string; stderr: string }>((resolve) =>
    execFile('bash', ['-o', 'pipefail', '-c', script, 'bash', ...command], { cwd }, (error, stdout, stderr) =>
      resolve({ status: error?.code ?? 0, stdout, stderr }),
    ),
  );
}

describe('files and streams that the CLI writes', () => {
  before(function () {
    // These need /dev/full, links and a POSIX shell. The totals report the skip.
    if (process.platform !== 'linux') this.skip();
  });

  it('refuses bad and clashing targets before any call, and changes nothing', async () => {
    const { base, folder, dataset, server } = await batch(1);
    const at = (name: string) => path.join(folder, name);
    fs.mkdirSync(at('folder.csv'));
    fs.symlinkSync(dataset, at('link.jsonl'));
    fs.linkSync(dataset, at('hard.csv'));
    fs.symlinkSync('new.csv', at('dangling.csv'));
    fs.symlinkSync('loop.csv', at('loop.csv'));
    const before = fs.readdirSync(folder);
    const cases: [string[], RegExp][] = [
      [['--out', at('new.csv'), '--replies', at('new.csv')], /named twice/],
      [['--out', at('new.csv'), '--replies', at('dangling.csv')], /are one file/],
      [['--replies', at('folder.csv')], /it is a folder/],
      [['--replies', at('new/')], /it is a folder/],
      [['--replies', at('new.xlsx')], /cannot be written as \.xlsx/],
      [['--out', at('new.xlsx')], /is unclear/],
      [['--replies', at('link.jsonl')], /holds your prompts/],
      [['--out', at('hard.csv')], /holds your prompts/],
      [['--out', at('loop.csv')], /in a circle/],
      [['--out', at('missing/new.csv')], /does not exist/],
      [['--replies', '/proc/new.csv'], /Cannot write \/proc\/new\.csv/],
    ];
    for (const [flags, message] of cases) {
      const { status, stderr } = await cli([...base, ...flags]);
      assert.equal(status, 2, stderr);
      assert.match(stderr, message);
    }
    assert.deepEqual([server.posts(), fs.readdirSync(folder), fs.readFileSync(dataset, 'utf8')], [[], before, 'p1']);
    const { status, stderr } = await inShell('"$@" --out new.json > new.json', base, folder);
    assert.deepEqual([status, /stdout and new\.json are one file/.test(stderr)], [2, true]);
  });

  it("writes through a link, and keeps the old file's mode", async () => {
    const { args, folder, replies, assertFinished } = await batch(2);
    const [real, out] = [path.join(folder, 'real'), path.join(folder, `${'n'.repeat(250)}.json`)];
    for (const file of [real, out]) fs.writeFileSync(file, 'earlier');
    fs.chmodSync(real, 0o640);
    fs.chmodSync(out, 0o666);
    fs.symlinkSync('real', replies);
    assert.equal((await cli([...args, '--out', out, '--overwrite'])).status, 0);
    assertFinished();
    assert.deepEqual(
      [fs.lstatSync(replies).isSymbolicLink(), ...[real, out].map((file) => fs.statSync(file).mode & 0o777)],
      [true, 0o640, 0o666],
    );
    assert.doesNotMatch(fs.readdirSync(folder, { recursive: true }).join(), /\.tmp/);
  });

  it('writes to /dev/stdout, wherever that leads, and to a named pipe', async () => {
    const { base, folder } = await batch(2);
    const toStdout = [...base, '--json', '--replies', '/dev/stdout'];
    execFileSync('mkfifo', [path.join(folder, 'pipe')]);
    for (const { stdout } of [
      await cli(toStdout),
      await inShell('"$@" | cat', toStdout, folder),
      await inShell('"$@" > all && cat all', toStdout, folder),
      await inShell('cat pipe & "$@" --json --replies pipe > result; wait; cat result', base, folder),
    ]) {
      const lines = stdout.trim().split('\n');
      assert.deepEqual(
        lines.map((line) => JSON.parse(line)).map(({ prompt, status }) => prompt ?? status),
        ['p1', 'p2', 'complete'],
      );
    }
    assert.ok(fs.statSync(path.join(folder, 'pipe')).isFIFO());
  });

  it('keeps the old file, and fails, when the new one does not fit', async () => {
    const { base, folder } = await batch(2);
    fs.writeFileSync(path.join(folder, 'out.html'), 'earlier');
    const { status, stdout, stderr } = await inShell(
      'ulimit -f 4; "$@" --out out.html --overwrite --no-save --no-history',
      base,
      folder,
    );
    assert.deepEqual([status, fs.readFileSync(path.join(folder, 'out.html'), 'utf8')], [1, 'earlier']);
    assert.match(stderr, /Cannot write out\.html/);
    assert.match(stdout, /TTFT/);
    assert.deepEqual(fs.readdirSync(folder), ['out.html', 'prompts.txt']);
  });

  it('stops a batch whose replies cannot be written', async () => {
    const { base, holdAt } = await batch(3);
    holdAt('p2');
    const { status, stdout, stderr } = await cli([...base, '--replies', '/dev/full']);
    assert.equal(status, 1);
    assert.match(stdout, /Stopped because the replies could not be written/);
    assert.equal(stderr.match(/Cannot write \/dev\/full: the disk is full/g).length, 1);
  });

  it('fails when stdout is full or takes only a part, and not when its reader has gone', async () => {
    const { base, folder, data, server } = await batch(2);
    const chat = ['chat', 'Hi', '--url', server.url, '--data-dir', data];
    for (const args of [base, chat, ['runs', '--json', '--data-dir', data], ['--help']]) {
      const { status, stderr } = await inShell('"$@" > /dev/full < /dev/null', args, folder);
      assert.equal(status, 1, args[0]);
      assert.match(stderr, /Cannot write to stdout: the disk is full/);
    }
    const show = ['runs', 'show', 'last', '--json', '--data-dir', data];
    assert.equal((await inShell('ulimit -f 1; "$@" > part', show, folder)).status, 1);
    assert.deepEqual(await inShell('"$@" | true', show, folder), { status: 0, stdout: '', stderr: '' });
  });
});
