import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { withLock } from '../../scripts/rig/lock';
import { runStages, timeLines, type Job } from '../../scripts/rig/stages';
import { closingLines, NO_TESTS } from '../../scripts/rig/tally';
import { scratchFolder } from '../support/cleanup';

const passing = (name: string, passed = 1): Job => ({ name, cores: 1, run: async () => ({ ...NO_TESTS, passed }) });

describe('the stages of a test run', () => {
  it('name one that cannot start, a job that throws and one without tests, and still run the rest', async () => {
    const dying = { ...passing('dying'), run: () => Promise.reject(new Error('It was killed.')) };
    const { total } = await runStages([
      ['real', () => Promise.reject(new Error('The model was not found.'))],
      ['unit', async () => [dying, passing('none of its tests matches', 0), passing('sums', 3)]],
      ['empty', async () => [passing('nothing', 0)]],
      ['no files', async () => []],
      ['lint', async () => [{ ...passing('lint', 0), isCheck: true }]],
      ['npm', async () => [passing('packs')]],
    ]);
    assert.deepEqual(closingLines(total), [
      'FAILED real: the stage could not start',
      'FAILED   The model was not found.',
      'FAILED unit: dying',
      'FAILED   It was killed.',
      'FAILED empty: the stage',
      'FAILED   It ran no test.',
      'FAILED no files: the stage',
      'FAILED   It ran no test.',
      '4 passed, 4 failed',
    ]);
  });

  it('share the cores across stages, in order, and leave alone a job that needs them all', async () => {
    const running = new Set<string>();
    const atEachStart = [];
    let begin: () => void;
    const allAreAsked = new Promise<void>((resolve) => (begin = resolve));
    const job = (name: string, cores: number): Job => ({
      name,
      cores,
      async run() {
        atEachStart.push([...running.add(name)].join(''));
        await allAreAsked.then(nextTurn);
        running.delete(name);
        return { ...NO_TESTS, passed: 1 };
      },
    });
    const outcome = runStages(
      [
        ['first', async () => [job('a', 1)]],
        ['second', async () => [job('b', 0.5), job('c', 0.5), job('d', Infinity), job('e', 0.5)]],
      ],
      2,
    );
    await nextTurn().then(begin);
    assert.deepEqual([(await outcome).total.passed, atEachStart], [5, ['a', 'ab', 'abc', 'd', 'e']]);
  });

  it('end with the slowest first', () => {
    const timings = (...all: number[]) => all.map((seconds) => ({ name: `of ${seconds}`, seconds }));
    const lines = timeLines({ total: NO_TESTS, stages: timings(9, 80), jobs: timings(2, 31.4) });
    assert.deepEqual(lines.join().match(/\d+ s/g), ['80 s', '9 s', '31 s', '2 s']);
  });
});

describe('the lock on an install', () => {
  it('lets in one caller at a time, also after one that failed', async () => {
    const folder = scratchFolder();
    const inside = [];
    let count = 0;
    const work = async () => {
      inside.push(++count);
      await sleep(20);
      count--;
      throw new Error('The download failed.');
    };
    await Promise.all([1, 2, 3, 4].map(() => assert.rejects(withLock(folder, work), /download failed/)));
    assert.deepEqual(inside, [1, 1, 1, 1]);
  });

  it('waits for another process until that is killed', async () => {
    const folder = scratchFolder();
    const other = execFile(process.execPath, ['-e', 'setTimeout(() => {}, 60_000)']);
    writeFileSync(path.join(folder, `${other.pid}.claim`), '');
    const entered = withLock(folder, async () => assert.ok(other.killed));
    await sleep(300).then(() => other.kill());
    await entered;
  });
});
