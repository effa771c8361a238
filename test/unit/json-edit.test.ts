import assert from 'node:assert/strict';
import fc from 'fast-check';
import { removeValue, setValue } from '../../src/core/base/json-edit';
import { fitsWithin } from '../../src/core/base/json-spans';

const SEEDED = { seed: 22, numRuns: 400 };
const text = fc.string({ unit: fc.constantFrom(...'ab"\\{}[],: é😀\n', 'x'.repeat(31)), maxLength: 6 });
const { value: anyValue } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    fc.oneof(text, fc.integer(), fc.constantFrom(null, true, 1.5e-9)),
    fc.array(tie('value'), { maxLength: 4 }),
    fc.dictionary(text, tie('value'), { maxKeys: 4, noNullPrototype: true }),
  ),
}));

function pathsIn(value, before = []) {
  if (typeof value !== 'object' || value === null) return [];
  return Object.entries(value).flatMap(([name, inner]) => {
    const path = [...before, Array.isArray(value) ? Number(name) : name];
    return [path, ...pathsIn(inner, path)];
  });
}

/** A document with some layout, one of its paths, and a parsed copy in which `parent` holds the path's value. */
const documents = fc.tuple(anyValue, fc.nat(), fc.constantFrom('', ' ', '\r\t')).map(([value, choice, indent]) => {
  const json = Buffer.from(indent + JSON.stringify({ value }, null, indent) + indent);
  const copy = JSON.parse(json.toString());
  const paths = pathsIn(copy);
  const path = paths[choice % paths.length];
  return { json, copy, path, parent: path.slice(0, -1).reduce((outer, step) => outer[step], copy) };
});
const parsed = (json: Buffer) => JSON.parse(json.toString());

/** Whether `longer` is `shorter` with one run of bytes put in. */
function differsInOneRun(shorter: Buffer, longer: Buffer) {
  let same = 0;
  while (same < shorter.length && shorter[same] === longer[same]) same++;
  return longer.subarray(longer.length - (shorter.length - same)).equals(shorter.subarray(same));
}

describe('editing JSON in place', () => {
  it('replaces a value, and no other byte', () => {
    fc.assert(
      fc.property(documents, anyValue, ({ json, copy, path, parent }, value) => {
        const old = parent[path.at(-1)];
        const changed = setValue(json, path, value);
        parent[path.at(-1)] = value;
        assert.deepEqual(parsed(changed), copy);
        assert.ok(differsInOneRun(setValue(json, path, Buffer.alloc(0)), changed));
        assert.deepEqual(setValue(changed, path, old), setValue(json, path, old));
        assert.ok(differsInOneRun(setValue(json, path, Buffer.alloc(0)), json));
      }),
      SEEDED,
    );
  });

  it('adds a member to any object, and no other byte', () => {
    fc.assert(
      fc.property(documents, anyValue, ({ json, copy, path, parent }, value) => {
        fc.pre(!Array.isArray(parent));
        const changed = setValue(json, [...path.slice(0, -1), 'new "name"'], value);
        parent['new "name"'] = value;
        assert.deepEqual(parsed(changed), copy);
        assert.ok(differsInOneRun(json, changed));
      }),
      SEEDED,
    );
  });

  it('removes a member or an item, and no other byte', () => {
    fc.assert(
      fc.property(documents, ({ json, copy, path, parent }) => {
        const changed = removeValue(json, path);
        if (Array.isArray(parent)) parent.splice(path.at(-1), 1);
        else delete parent[path.at(-1)];
        assert.deepEqual(parsed(changed), copy);
        assert.ok(differsInOneRun(changed, json));
      }),
      SEEDED,
    );
  });

  it('reaches every repeat and spelling of a name', () => {
    const json = Buffer.from('{"a":1, "\\u0061":2, "b":{"a":3}, "a":4}');
    assert.equal(setValue(json, ['a'], 0).toString(), '{"a":0, "\\u0061":0, "b":{"a":3}, "a":0}');
    assert.equal(removeValue(json, ['a']).toString(), '{"b":{"a":3}}');
  });

  it('fills what is empty, keeps bytes that are not UTF-8, and works at any depth', () => {
    assert.equal(setValue(Buffer.from('{ }'), ['a'], 1).toString(), '{"a":1 }');
    const written = (model: string) =>
      Buffer.from(`{"x":${'['.repeat(200_000)}"\xff"${']'.repeat(200_000)},"model":"${model}"}`, 'latin1');
    assert.ok(setValue(written('a'), ['model'], 'b').equals(written('b')));
  });

  it('refuses a path that leads nowhere, and a text that is cut anywhere', () => {
    const json = Buffer.from('{"a":[1,"x\\"y"],"b":true}');
    for (const path of [['c', 'd'], ['a', 2], ['a', 'name'], ['b', 0], [0]])
      assert.throws(() => setValue(json, path, 1), /no place for/);
    assert.equal(removeValue(json, ['c', 'd']), json);
    for (let length = 1; length < json.length; length++)
      assert.throws(() => setValue(json.subarray(0, length), ['b'], 1), /not valid JSON/);
  });

  it('measures a text as a parser would build it', () => {
    fc.assert(
      fc.property(documents, ({ json, copy }) => {
        const at = (path) => path.reduce((outer, step) => outer[step], copy);
        const inner = [[], ...pathsIn(copy)].filter((path) => at(path) !== null && typeof at(path) === 'object');
        const size = {
          containers: inner.length,
          depth: Math.max(...inner.map(({ length }) => length)) + 1,
          values: 1e9,
        };
        assert.ok(fitsWithin(json, size));
        for (const name of ['containers', 'depth']) assert.ok(!fitsWithin(json, { ...size, [name]: size[name] - 1 }));
      }),
      SEEDED,
    );
  });
});
