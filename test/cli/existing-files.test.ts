import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { projectRoot } from '../../scripts/rig/processes';
import { batch } from '../support/batch';
import { cli } from '../support/cli';
import { says } from '../support/fake-server';

async function assertRefused(args: string[], file: string, message: RegExp) {
  const before = readFileSync(file);
  const { status, stderr } = await cli(args);
  assert.match(stderr, message);
  assert.deepEqual([status, readFileSync(file)], [2, before]);
}

async function assertDone(args: string[]) {
  const { status, stderr } = await cli(args);
  assert.equal(status, 0, stderr);
}

describe('a file of replies that exists', () => {
  for (const ending of ['jsonl', 'csv']) {
    it(`is replaced only with --overwrite (${ending})`, async () => {
      const { args, replies, takeSent, assertFinished } = await batch(3, ending);
      await assertDone(args);
      takeSent();
      await assertRefused([...args, '--requests', '1', '--yes'], replies, /holds 3 replies.*--resume.*--overwrite/);
      assert.deepEqual(takeSent(), []);
      await assertDone([...args, '--requests', '1', '--overwrite']);
      assertFinished(1);
    });
  }

  it('is kept if it holds anything else, and replaced if it is empty or holds only failures', async () => {
    const { args, replies } = await batch(1);
    for (const text of ['my notes', '{"prompt":"Another batch"}\n']) {
      writeFileSync(replies, text);
      await assertRefused(args, replies, /already exists\. Name another file, or add --overwrite/);
    }
    writeFileSync(replies, '');
    await assertDone(args);

    const failed = await batch(1);
    failed.failAt('p1');
    await cli(failed.args);
    assert.equal(failed.rows()[0].outcome, 'error');
    failed.takeSent();
    await assertDone(failed.args);
    failed.assertFinished();
  });

  it('is kept if it appears while the first call is under way', async () => {
    const { args, replies, special } = await batch(1);
    special.p1 = (response, request) => {
      writeFileSync(replies, 'theirs');
      return says('Late')(response, request);
    };
    const { status, stderr } = await cli(args);
    assert.deepEqual([status, readFileSync(replies, 'utf8')], [1, 'theirs']);
    assert.match(stderr, /another program has just written to it/);
  });

  it('has each append synced', async () => {
    const { args, folder, replies } = await batch(2);
    await assertDone([...args, '--requests', '1']);
    const report = path.join(folder, 'fault');
    // Kills the command at one operation on the disk after another, up to the one that follows the append.
    const preload = `--import=${pathToFileURL(path.join(projectRoot, 'test/support/disk-fault.mjs')).href}`;
    const [firstRow, operations] = [readFileSync(replies), []];
    for (let nth = 1; operations.at(-2) !== 'write' && operations.at(-1) !== 'none'; nth++) {
      writeFileSync(replies, firstRow);
      writeFileSync(report, 'none');
      const env = { NODE_OPTIONS: preload, DISK_FAULT: `kill:${nth}`, DISK_FAULT_REPORT: report };
      await cli([...args, '--resume', '--no-save', '--no-history'], env);
      operations.push(readFileSync(report, 'utf8'));
    }
    assert.equal(operations.at(-1), 'datasync');
  });
});

describe('an export to a file that exists', () => {
  it('leaves replies, prompts and keys alone, in every command', async () => {
    const { base, data, folder, server, args, replies, takeSent } = await batch(2, 'csv');
    await assertDone(args);
    takeSent();
    const [prompts, keys] = [path.join(folder, 'other.json'), path.join(folder, 'keys.csv')];
    writeFileSync(prompts, '["One", "Two"]');
    writeFileSync(keys, 'build,made-up-0123456789\n');
    const commands = [
      [...base, '--out'],
      ['check', '--url', server.url, '--out'],
      ['runs', 'show', 'last', '--data-dir', data, '--out'],
      ['query', 'SELECT id FROM calls', '--data-dir', data, '--out'],
    ];
    for (const command of commands)
      for (const file of [replies, prompts, keys]) await assertRefused([...command, file], file, /exists.*--overwrite/);
    await assertRefused(['history', 'export', replies, '--data-dir', data], replies, /not an earlier export/);
    assert.deepEqual(server.posts(), []);

    await assertDone([...base, '--out', keys, '--overwrite']);
    assert.match(readFileSync(keys, 'utf8'), /ttftMs/);
  });

  it('replaces an earlier report or result without being told to', async () => {
    const { base, data, folder } = await batch(1);
    const out = (name: string, endings: string[]) =>
      endings.flatMap((ending) => ['--out', path.join(folder, `${name}.${ending}`)]);
    const reports = out('run', ['json', 'csv', 'md', 'html']);
    const overlay = ['runs', 'show', 'last', 'last', '--data-dir', data, ...reports];
    const query = ['query', 'SELECT id, model FROM calls', '--data-dir', data, ...out('result', ['json', 'csv'])];
    for (const args of [[...base, ...reports], overlay, [...base, ...reports], query, query]) await assertDone(args);
  });

  for (const ending of ['csv', 'jsonl', 'sqlite']) {
    it(`keeps an export of calls that have left the history (${ending})`, async () => {
      const { base, data, folder } = await batch(1);
      const file = path.join(folder, `calls.${ending}`);
      const args = ['history', 'export', file, '--data-dir', data];
      for (const step of [args, base, args, args, ['history', 'clear', '--yes', '--data-dir', data], base])
        await assertDone(step);
      await assertRefused(args, file, /no longer in the history.*--overwrite/);
    });
  }
});

describe('repeating a run that wrote its replies to a file', () => {
  it('asks before it keeps none, and repeats the whole of a batch that was resumed', async () => {
    const { args, data, replies, prompts, failAt, takeSent } = await batch(3);
    failAt('p2');
    await cli(args);
    takeSent();
    await assertDone([...args, '--resume']);
    assert.deepEqual(takeSent(), ['p2']);

    const repeat = ['runs', 'repeat', 'last', '--data-dir', data];
    await assertRefused(repeat, replies, /wrote its replies to .*replies\.jsonl.*--replies.*--yes/);
    await assertRefused([...repeat, '--replies', replies], replies, /holds 3 replies/);
    assert.deepEqual(takeSent(), []);
    await assertDone([...repeat, '--yes']);
    assert.deepEqual(takeSent(), prompts);
  });
});
