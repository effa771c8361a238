import assert from 'node:assert/strict';
import { appendFileSync, readdirSync, readFileSync, statSync, truncateSync, utimesSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { answerTo, batch } from '../support/batch';
import { scratchFolder } from '../support/cleanup';
import { cli, cliJson, startCli } from '../support/cli';
import { quickSimulator, says } from '../support/fake-server';
import { needsSignals } from '../support/mocha';
import { eventually } from '../support/waiting';

const partialFile = (data: string) => {
  const name = readdirSync(path.join(data, 'partial-runs')).find((each) => each.endsWith('.jsonl'));
  return path.join(data, 'partial-runs', name);
};
const callsOnDisk = (data: string) => readFileSync(partialFile(data), 'utf8').match(/^\[.*\n/gm).length;

describe('a batch that is cut short', () => {
  for (const ending of ['jsonl', 'csv']) {
    it(`keeps its replies and calls when killed, and goes on after a torn row (${ending})`, async () => {
      const { args, data, replies, rows, holdAt, failAt, takeSent, assertFinished } = await batch(6, ending);
      failAt('p2');
      holdAt('p5');
      const { child, done } = startCli(args);
      await eventually(() => assert.deepEqual([rows().length, callsOnDisk(data)], [4, 4]));
      const runs = (...more: string[]) => cliJson(['runs', ...more, '--data-dir', data]);
      assert.deepEqual((await runs()).json.runs, [], 'a run under way is not called partial');
      child.kill('SIGKILL');
      await done;

      assert.match((await cli(['runs', '--data-dir', data])).stdout, /stopped · partial/);
      const { json: run } = await runs('show', 'last');
      assert.deepEqual([run.partial, run.steps[0].requests], [true, { sent: 4, ok: 3, failed: 1 }]);
      assert.match(run.finding, /partial run.*4 calls/);
      assert.doesNotMatch(readFileSync(partialFile(data), 'utf8'), /世界|"p1"/);

      truncateSync(replies, statSync(replies).size - 20);
      takeSent();
      const planned = (await cliJson([...args, '--resume', '--dry-run'])).json;
      assert.deepEqual([planned.requests.map(({ id }) => id), planned.prompts], [['2', '4', '5'], 4]);
      const resumed = await cliJson([...args, '--resume']);
      assert.deepEqual([resumed.status, takeSent()], [0, ['p2', 'p4', 'p5', 'p6']]);
      assert.match(resumed.json.notes.join(), /2 of 6 prompts had a reply/);
      assertFinished();

      appendFileSync(replies, '{"id":"7');
      const again = await cli([...args, '--resume']);
      assert.deepEqual([again.status, takeSent()], [0, []]);
      assert.match(again.stdout, /^Nothing is left to send/);
      assertFinished();

      await runs('delete', run.id);
      assert.deepEqual(readdirSync(path.join(data, 'partial-runs')), []);
    });
  }

  it('saves everything when its terminal closes', async function () {
    needsSignals(this);
    const { args, data, rows, holdAt, server } = await batch(4);
    holdAt('p3');
    const { child, done } = startCli(args);
    await eventually(() => assert.equal(server.posts().at(-1).body.messages[0].content, 'p3'));
    child.stdout.destroy();
    child.stderr.destroy();
    child.kill('SIGHUP');
    await done;
    assert.equal(child.signalCode, 'SIGHUP');
    assert.deepEqual(
      rows().map(({ outcome }) => outcome),
      ['ok', 'ok', 'cancelled'],
    );
    const { json } = await cliJson(['runs', 'show', 'last', '--data-dir', data]);
    assert.deepEqual([json.status, json.steps[0].requests.ok], ['cancelled', 2]);
  });

  it('leaves earlier replies alone after Ctrl-C before the first reply, and when every call fails', async () => {
    const { base, replies, holdAt, failAt, server } = await batch(1);
    const args = [...base, '--replies', replies, '--overwrite'];
    writeFileSync(replies, 'earlier');
    holdAt('p1');
    const { child, done } = startCli(args);
    await eventually(() => assert.equal(server.posts().at(-1).body.messages[0].content, 'p1'));
    child.kill('SIGINT');
    await done;
    assert.equal(readFileSync(replies, 'utf8'), 'earlier');
    failAt('p1');
    assert.deepEqual([(await cli(args)).status, readFileSync(replies, 'utf8')], [1, 'earlier']);
  });

  it('ends with its replies in the order of the prompts, whichever came first', async () => {
    const { args, special, rows, assertFinished } = await batch(3);
    special.p1 = async (response, request) => {
      await eventually(() => assert.equal(rows().length, 2));
      await says(answerTo('p1'))(response, request);
    };
    const { status, stdout } = await cli([...args, '--concurrency', '2', '--resume', '--json']);
    assert.equal(status, 0);
    assert.doesNotMatch(stdout, /世界/);
    assertFinished();
  });

  it('stops rather than write into a file that another program has replaced', async () => {
    const { args, special, replies, rows } = await batch(2);
    special.p2 = async (response, request) => {
      await eventually(() => assert.equal(rows().length, 1));
      writeFileSync(replies, 'theirs');
      await says('Late')(response, request);
    };
    const { status, stderr } = await cli(args);
    assert.deepEqual([status, readFileSync(replies, 'utf8')], [1, 'theirs']);
    assert.match(stderr, /another program has changed or removed it/);
  });

  it('goes on within the number of requests, and tells apart prompts that share an id', async () => {
    const { args, dataset, prompts, failAt, takeSent, assertFinished } = await batch(5);
    writeFileSync(dataset, prompts.map((prompt) => JSON.stringify({ id: 'same', prompt })).join('\n'));
    failAt('p2');
    await cli([...args, '--requests', '3']);
    takeSent();
    await cli([...args, '--requests', '4', '--resume']);
    assert.deepEqual(takeSent(), ['p2', 'p4']);
    assertFinished(4);
  });

  it('refuses to go on with other prompts, another model, a sweep or a foreign file', async () => {
    const { args, base, dataset, replies, server, takeSent } = await batch(2);
    await cli(args);
    takeSent();
    const refuses = async (more: string[], message: RegExp, given = args) => {
      const before = readFileSync(replies, 'utf8');
      const { status, stderr } = await cli([...given, '--resume', ...more]);
      assert.deepEqual([status, server.posts(), readFileSync(replies, 'utf8')], [2, [], before], stderr);
      assert.match(stderr, message);
    };
    await refuses([], /--resume needs the replies/, base);
    await refuses(['--concurrency', '1,2'], /one concurrency or rate/);
    await refuses(['--requests', '3'], /each prompt once/);
    server.routes['/v1/models'] = { object: 'list', data: [{ id: 'other' }] };
    await refuses([], /holds replies from m, not other/);
    server.routes['/v1/models'] = { object: 'list', data: [{ id: 'm' }] };
    writeFileSync(dataset, 'p1\nchanged\np3');
    await refuses([], /replies to other prompts: the one with the id "2"/);
    writeFileSync(replies, `damaged\n${readFileSync(replies, 'utf8')}`);
    await refuses([], /row 1 is damaged/);
    writeFileSync(replies, 'my notes');
    await refuses([], /its content is not what/);
  });

  it('shows and exports a partial comparison, also when its process id is in use again', async () => {
    const [data, { url }] = [scratchFolder(), await quickSimulator({ loadMs: 1 })];
    const sides = ['--url', url, '--model', 'simulated-small', '--option-b', 'temperature=0', '--rounds', '100'];
    const { child, done } = startCli(['compare', ...sides, '--output-tokens', '4', '--data-dir', data]);
    await eventually(() => assert.ok(callsOnDisk(data) >= 3));
    child.kill('SIGKILL');
    await done;
    const file = partialFile(data);
    writeFileSync(file, readFileSync(file, 'utf8').replaceAll(`-${child.pid}"`, `-${process.pid}"`));
    utimesSync(file, 1, 1);

    const out = ['html', 'md', 'csv'].flatMap((ending) => ['--out', path.join(data, `run.${ending}`)]);
    const { status, stdout, stderr } = await cli(['runs', 'show', 'last', ...out, '--data-dir', data]);
    assert.equal(status, 0, stderr);
    for (const text of [stdout, readFileSync(out[1], 'utf8')]) assert.match(text, /This is a partial run/);
    assert.doesNotMatch(stdout, /NaN|undefined/);
  });
});
