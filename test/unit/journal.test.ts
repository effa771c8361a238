import assert from 'node:assert/strict';
import { appendFileSync, cpSync, existsSync, readdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { FIELD_NAMES } from '../../src/core/calls/fields';
import { lineReaderFor, toLine } from '../../src/core/journal/lines';
import { fromRow, toRow } from '../../src/core/records/row';
import { scratchFolder } from '../support/cleanup';
import { openHistory, record } from '../support/history';

const readLine = lineReaderFor(FIELD_NAMES);
const DAY = 86_400_000;
const filesIn = (folder: string) =>
  readdirSync(path.join(folder, 'journal'))
    .filter((name) => name.endsWith('.jsonl'))
    .map((name) => path.join(folder, 'journal', name));

function oldFile(folder: string, daysAgo: number, text: string) {
  const at = new Date(Date.now() - daysAgo * DAY);
  const file = path.join(folder, 'journal', `${at.getTime()}-1-a.jsonl`);
  writeFileSync(file, text);
  utimesSync(file, at, at);
  return file;
}
const callsFrom = (daysAgo: number, count: number) =>
  `{"format":1}\n${Array.from({ length: count }, (_, at) => `${toLine(record({ startedAt: Date.now() - daysAgo * DAY + at }))}\n`).join('')}`;

describe('the journal', () => {
  it('gives back any text, and refuses any damaged line without throwing', () => {
    fc.assert(
      fc.property(fc.string({ unit: 'binary' }), fc.nat(), (model, cut) => {
        const line = toLine(record({ model }));
        assert.deepEqual([fromRow(readLine(line)).model, line.includes('\n')], [model, false]);
        assert.equal(readLine(line.slice(0, cut % line.length)), null);
      }),
    );
    assert.equal(readLine(JSON.stringify(FIELD_NAMES)), null);
  });

  it("reads a line by its file's header, whatever fields that adds, lacks or moves", () => {
    const needed = ['id', 'startedAt', 'url', 'outcome'];
    const standIns = { runtime: 'unknown', badge: 'unknown', model: '', api: '', source: '' };
    const whole = { ...record({ gpuShare: 0.5, finishReason: 'stop' }), later: { any: ['shape'] } };
    const headers = fc
      .shuffledSubarray([...FIELD_NAMES.filter((name) => !needed.includes(name)), 'later'])
      .chain((others) => fc.shuffledSubarray([...needed, ...others], { minLength: needed.length + others.length }));
    fc.assert(
      fc.property(headers, (fields) => {
        const row = lineReaderFor(fields)(JSON.stringify(fields.map((name) => whole[name])));
        const expected = FIELD_NAMES.map((name) => (fields.includes(name) ? whole[name] : (standIns[name] ?? null)));
        assert.deepEqual(row, expected);
      }),
    );
    assert.equal(lineReaderFor(FIELD_NAMES.slice(1))(JSON.stringify(toRow(whole).slice(1))), null);
  });

  it('reads every field of a line whose header is damaged', () => {
    const whole = record({ sessionId: 's', otherCores: 1.5 });
    assert.deepEqual(lineReaderFor()(JSON.stringify(toRow(whole))), toRow(whole));
  });

  it('opens files of an earlier and a later version side by side', async () => {
    const folder = scratchFolder();
    await (await openHistory(folder)).add(record({ model: 'ours' }));
    const file = (daysAgo: number, fields: object) => {
      const call = {
        id: `${daysAgo}`,
        startedAt: Date.now() - daysAgo * DAY,
        url: 'http://a',
        outcome: 'ok',
        ...fields,
      };
      const lines = [{ format: 1, fields: Object.keys(call).reverse() }, Object.values(call).reverse()];
      oldFile(folder, daysAgo, lines.map((line) => `${JSON.stringify(line)}\n`).join(''));
    };
    file(2, { model: 'earlier' });
    file(1, { model: 'later', joules: 3, ttftMs: 7 });
    const { calls, problems } = await openHistory(folder);
    assert.deepEqual(
      [calls().map(({ model, ttftMs }) => [model, ttftMs]), problems],
      [
        [
          ['earlier', null],
          ['later', 7],
          ['ours', 10],
        ],
        [],
      ],
    );
  });

  it('is followed by another process, which sees each call once, and a clear too', async () => {
    const folder = scratchFolder();
    const [one, two] = [await openHistory(folder), await openHistory(folder)];
    for (let round = 0; round < 3; round++) {
      await Promise.all([one.add(record()), two.add(record())]);
      await Promise.all([one.history.sync(), two.history.sync()]);
    }
    assert.deepEqual([one.calls().length, two.calls().length], [6, 6]);

    await one.history.clear();
    assert.deepEqual(filesIn(folder), []);
    await two.add(record({ model: 'after', startedAt: Date.now() + 2 }));
    await Promise.all([one.history.sync(), two.history.sync()]);
    for (const each of [one, two, await openHistory(folder)])
      assert.deepEqual([each.calls().map(({ model }) => model), each.problems], [['after'], []]);
  });

  it('waits for a line that is being written, and reports a torn or damaged one once', async () => {
    const folder = scratchFolder();
    await (await openHistory(folder)).add(record());
    const [file] = filesIn(folder);
    const line = toLine(record({ model: 'é' }));
    appendFileSync(file, line.slice(0, 40));
    const reader = await openHistory(folder);
    appendFileSync(file, `${line.slice(40)}\n`);
    await reader.history.sync();
    assert.deepEqual([reader.calls().length, reader.problems], [2, []]);

    oldFile(folder, 1, `${callsFrom(1, 1)}\0\0\0\n${callsFrom(1, 1)}["torn`);
    for (let poll = 0; poll < 2; poll++) await reader.history.sync();
    assert.deepEqual([reader.calls().length, reader.problems.length], [4, 1]);
    assert.match(reader.problems[0], /has a damaged line/);
  });

  it('forgets by age and count, and never touches a newer format', async () => {
    const folder = scratchFolder();
    const { historyWriter, add } = await openHistory(folder);
    await historyWriter.folder.setRetention({ days: 10, calls: 4 });
    const files = [
      oldFile(folder, 20, callsFrom(20, 1)),
      oldFile(folder, 5, callsFrom(5, 2)),
      oldFile(folder, 2, callsFrom(2, 5)),
      oldFile(folder, 30, '{"format":2}\n'),
    ];
    await add(record());
    assert.deepEqual(files.map(existsSync), [false, false, true, true]);
    const reopened = await openHistory(folder);
    assert.equal(reopened.calls().length, 4);
    assert.match(reopened.problems.join(), /newer LLM Lens \(format 2\)/);
    await reopened.history.clear();
    assert.deepEqual(filesIn(folder), [files[3]]);
  });

  it('says once that it cannot write, goes on in memory, and catches up', async () => {
    const folder = scratchFolder();
    const { add, calls, problems } = await openHistory(folder);
    writeFileSync(path.join(folder, 'journal'), '');
    for (let round = 0; round < 3; round++) await add(record());
    assert.deepEqual([calls().length, problems.length], [3, 1]);
    rmSync(path.join(folder, 'journal'));
    await add(record());
    assert.equal((await openHistory(folder)).calls().length, 4);
  });

  it('writes nothing when it is kept in memory', async () => {
    const folder = scratchFolder();
    await (await openHistory(folder, { saves: false })).add(record());
    assert.deepEqual(readdirSync(folder), []);
  });

  it('of format 1 still opens', async () => {
    const folder = scratchFolder();
    cpSync(path.join(__dirname, '../fixtures/format-1'), folder, { recursive: true });
    writeFileSync(path.join(folder, 'journal', 'retention.json'), '{"format":1,"days":99999}');
    const { calls, history, problems } = await openHistory(folder);
    assert.deepEqual(
      [calls().map(({ outcome, api }) => `${outcome} ${api}`), problems],
      [['ok ollama-chat', 'error openai-chat'], []],
    );
    assert.equal(history.contents.get(calls()[0].id).text, 'This reply');
  });
});

describe('a busy journal', () => {
  it('deletes full files beyond the limit without waiting for them to age', async () => {
    const { historyWriter } = await openHistory(scratchFolder());
    await historyWriter.folder.setRetention({ days: 30, calls: 1000 });
    for (let file = 0; file < 4; file++) {
      for (let call = 0; call < 1000; call++) historyWriter.add({ record: record({ model: 'm'.repeat(4200) }) });
      await historyWriter.flush();
    }
    assert.equal((await historyWriter.folder.ids()).length, 1);
  });
});
