import assert from 'node:assert/strict';
import { closingLines, NO_TESTS, withStage } from '../../scripts/rig/tally';

describe('the end of a test run', () => {
  it('repeats the failures of every stage before the totals', () => {
    const failures = [{ name: 'a sum is right', detail: 'Expected:\n\n1 !== 2' }];
    const first = withStage(NO_TESTS, 'unit', { passed: 2, skipped: 0, failures });
    assert.deepEqual(closingLines(withStage(first, 'real', { passed: 3, skipped: 1, failures: [] })), [
      'FAILED unit: a sum is right',
      'FAILED   Expected:',
      'FAILED   1 !== 2',
      '5 passed, 1 failed, 1 skipped',
    ]);
  });

  it('keeps a long failure short enough to leave room for the others', () => {
    const lines = closingLines({
      ...NO_TESTS,
      failures: [{ name: 'long', detail: `${'x'.repeat(9000)}\n`.repeat(500) }],
    });
    assert.ok(lines.join('\n').length < 7000);
    assert.equal(lines.at(-1), '0 passed, 1 failed');
  });
});
