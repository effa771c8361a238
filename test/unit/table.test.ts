import assert from 'node:assert/strict';
import { alignTable, tabulate } from '../../src/core/text/table';

describe('a table in a terminal', () => {
  it('lines up after wide characters, emoji and combining accents', () => {
    const names = ['通义千问', '👩‍💻 bot', 'cafe\u0301'];
    const table = tabulate<string>(
      '',
      [
        ['Model', (name) => name, 'text'],
        ['Calls', () => '７'],
      ],
      names,
    );
    assert.deepEqual(alignTable(table).split('\n'), [
      'Model     Calls',
      '通义千问     ７',
      '👩‍💻 bot       ７',
      'cafe\u0301         ７',
    ]);
  });
});
