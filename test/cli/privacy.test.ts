import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { cpSync, readdirSync, readFileSync, statSync } from 'node:fs';
import path from 'node:path';
import { projectRoot } from '../../scripts/rig/processes';
import { scratchFolder } from '../support/cleanup';
import { cli, cliJson } from '../support/cli';
import { HELLO, openAiServer, reply, stream } from '../support/fake-server';

function textIn(folder: string) {
  const files = readdirSync(folder, { recursive: true }).map((name) => path.join(folder, String(name)));
  return files.flatMap((file) => (statSync(file).isFile() ? readFileSync(file, 'latin1') : [])).join('\n');
}

/** Every way in which history leaves the data folder. */
async function everyExport(data: string) {
  const folder = scratchFolder();
  const outputs = [await cli(['calls', '--json', '--data-dir', data])];
  outputs.push(await cli(['query', 'SELECT * FROM calls', '--json', '--data-dir', data]));
  for (const ending of ['csv', 'jsonl', 'sqlite'])
    outputs.push(await cli(['history', 'export', path.join(folder, `calls.${ending}`), '--data-dir', data]));
  for (const { status, stderr } of outputs) assert.equal(status, 0, stderr);
  return textIn(folder) + outputs.map(({ stdout }) => stdout).join('\n');
}

describe('what history gives away', () => {
  it('has no hash that confirms a guessed prompt, and still counts repeats', async () => {
    const { url, requests } = await openAiServer(stream(HELLO));
    const chat = (data: string) => cli(['chat', 'My PIN is 4711', '--url', url, '--data-dir', data]);
    const hashesIn = async (data: string) =>
      (await cliJson(['calls', '--data-dir', data])).json.calls.map(({ requestHash }) => requestHash);
    const [data, other] = [scratchFolder(), scratchFolder()];
    for (const folder of [data, data, other]) await chat(folder);

    const [first, second] = await hashesIn(data);
    assert.match(first, /^[\da-f]{16}$/);
    assert.equal(second, first);
    assert.notEqual((await hashesIn(other))[0], first);
    const sent = requests.find(({ method }) => method === 'POST');
    const guess = createHash('sha256')
      .update(`${url}${sent.path}\n${JSON.stringify(sent.body)}`)
      .digest('hex');
    assert.ok(!(textIn(data) + (await everyExport(data))).includes(guess.slice(0, 12)));
  });

  it('exports none of the hashes that version 0.1.0 stored without a key', async () => {
    const data = scratchFolder();
    cpSync(path.join(projectRoot, 'test', 'fixtures', 'format-1'), data, { recursive: true });
    await cli(['history', 'keep', '--days', '3650', '--data-dir', data]);
    const [header, ...rows] = textIn(path.join(data, 'journal'))
      .split('\n')
      .filter((line) => /^(\[|\{"format":1,"fields)/.test(line))
      .map((line) => JSON.parse(line));
    const stored = rows.map((row) => row[header.fields.indexOf('requestHash')]).filter(Boolean);
    assert.ok(stored.length > 0);
    const exported = await everyExport(data);
    assert.ok(exported.includes(rows[0][0]));
    for (const hash of stored) assert.ok(!exported.includes(hash));
  });

  it("shows a server's error that quotes the prompt, and does not save it", async () => {
    const { url } = await openAiServer(reply(400, { error: { message: 'Cannot parse "my diagnosis"' } }));
    const data = scratchFolder();
    const { status, stderr } = await cli(['chat', 'my diagnosis', '--url', url, '--data-dir', data]);
    assert.deepEqual([status, stderr.includes('my diagnosis')], [1, true]);
    assert.match(textIn(data), /"error","http"/);
    assert.doesNotMatch(textIn(data), /diagnosis/);
  });

  it('is nothing at all with --no-history, in an interactive chat too', async () => {
    const [{ url }, data] = [await openAiServer(stream(HELLO)), scratchFolder()];
    const { stdout } = await cli(
      ['chat', '--interactive', '--no-history', '--url', url, '--data-dir', data],
      {},
      'Hi\n',
    );
    assert.match(stdout, /Hello/);
    assert.deepEqual(readdirSync(data), []);
  });
});
