import assert from 'node:assert/strict';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { OrderedMemento } from '../../src/host/base/ordered-memento';

/** Like VS Code's: an update saves a copy of the whole state, which later comes back and replaces it. */
function echoingMemento() {
  let state = {};
  return {
    keys: () => Object.keys(state),
    get: (key: string) => state[key],
    async update(key: string, value: unknown) {
      const copy = { ...Object.assign(state, { [key]: value }) };
      await nextTurn();
      await nextTurn();
      state = copy;
    },
  };
}

describe("the editor's stored state", () => {
  it('keeps every change of many that overlap', async () => {
    const stored = echoingMemento();
    const memory = new OrderedMemento(stored);
    const updates = [];
    for (const number of [1, 2, 3, 4, 5, 6]) {
      const key = number % 2 ? 'odd' : 'even';
      updates.push(memory.update(key, [...memory.get(key, []), number]));
      await nextTurn();
    }
    await Promise.all(updates);
    assert.deepEqual(
      [stored.get('odd'), stored.get('even')],
      [
        [1, 3, 5],
        [2, 4, 6],
      ],
    );
  });
});
