import assert from 'node:assert/strict';
import { mkdirSync, utimesSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { HEADER_LINE, toLine } from '../../src/core/journal/lines';
import { scratchFolder } from '../support/cleanup';
import { EVERYTHING, openHistory, record } from '../support/history';

const HOUR = 3_600_000;

/** A file that was begun `begunHoursAgo`, and whose calls were all made `hoursAgo`. */
function writeFile(folder: string, hoursAgo: number, calls: number, { begunHoursAgo = hoursAgo, raw = '' } = {}) {
  const at = Date.now() - hoursAgo * HOUR;
  const lines = Array.from({ length: calls }, (_, place) => {
    const id = `${hoursAgo}h-${place}`;
    const line = toLine(record({ id, startedAt: at - calls + place }));
    return raw ? `${line}\n${JSON.stringify({ id, content: { raw, outputMs: [] } })}` : line;
  });
  const file = path.join(folder, 'journal', `${Date.now() - begunHoursAgo * HOUR}-1-a.jsonl`);
  mkdirSync(path.dirname(file), { recursive: true });
  writeFileSync(file, `${[HEADER_LINE, ...lines].join('\n')}\n`);
  utimesSync(file, new Date(at), new Date(at));
}

const unopened = (folder: string) => openHistory(folder, {}, async () => {});

describe('opening a long history', () => {
  it('has a first view from the latest calls, says how far back it is whole, and then reads the rest', async () => {
    const folder = scratchFolder();
    writeFile(folder, 2, 30_000);
    for (const hoursAgo of [30, 50, 70, 90, 110]) writeFile(folder, hoursAgo, 2000);
    const { history } = await unopened(folder);
    await history.openBackTo(0, { orFirstView: true });
    const first = history.store.list(EVERYTHING, 1);
    assert.equal(first.records[0].id, '2h-29999');
    assert.ok(first.total >= 30_000 && first.total < 40_000, `${first.total} calls`);
    assert.deepEqual([history.reaches(Date.now() - 24 * HOUR), history.reaches(0)], [true, false]);

    const { version } = history.store;
    await history.openBackTo(-Infinity);
    assert.deepEqual([history.store.list(EVERYTHING, 1).total, history.reaches(0)], [40_000, true]);
    assert.ok(history.store.version > version);
  });

  it('goes by when a file was last written, since one that was begun earlier can hold later calls', async () => {
    const folder = scratchFolder();
    writeFile(folder, 3, 5, { begunHoursAgo: 100 });
    writeFile(folder, 40, 5);
    const { history } = await unopened(folder);
    const since = Date.now() - 24 * HOUR;
    await history.openBackTo(since);
    assert.equal(history.store.list({ ...EVERYTHING, since }, 1).total, 5);
    await history.sync();
  });

  it('hides what is beyond the limits in the first view too', async () => {
    const folder = scratchFolder();
    for (const hoursAgo of [2, 30, 50]) writeFile(folder, hoursAgo, 20);
    const { history, historyWriter } = await unopened(folder);
    await historyWriter.folder.setRetention({ days: 30, calls: 7 });
    await history.openBackTo(Date.now() - 24 * HOUR);
    assert.equal(history.store.list(EVERYTHING, 1).total, 7);
    await history.sync();
  });

  it('keeps the contents of the latest calls when not all fit in memory', async () => {
    const folder = scratchFolder();
    for (const hoursAgo of [2, 3, 4]) writeFile(folder, hoursAgo, 2, { raw: 'x'.repeat(10_000_000) });
    const { history } = await openHistory(folder);
    assert.deepEqual([...history.contents.keys()], ['2h-1', '2h-0', '3h-1']);
  });
});
