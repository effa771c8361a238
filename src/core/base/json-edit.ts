// Edits a JSON text, and leaves every other byte as it was. Parsing and writing it again would round large numbers,
// reorder properties and change escapes, and a server can tell each of those.
import { LensError } from './failure';
import { childrenOf, kindAt, skipBlanks, type Child } from './json-spans';

/** Names of members and places in arrays, from the outside in. Where a name repeats, it means the last, as in parsers. */
export type JsonPath = readonly [...(string | number)[], string | number];

/** Anything that `JSON.stringify` writes, or a Buffer of JSON that goes in as it is. */
export type NewValue = Buffer | object | string | number | boolean | null;

interface Splice {
  start: number;
  end: number;
  bytes?: Buffer;
}

/** Replaces the value at `path`, under each repeat of its name. A member that is missing is added last. */
export function setValue(json: Buffer, path: JsonPath, value: NewValue): Buffer {
  const [parent, step, bytes] = [findParent(json, path), lastStep(path), bytesOf(value)];
  if (parent === undefined) throw noPlace(path);
  const splices: Splice[] = [];
  let [last, index]: [Child | undefined, number] = [undefined, 0];
  for (last of childrenOf(json, parent))
    if (step === (last.name ?? index++)) splices.push({ start: last.valueStart, end: last.end, bytes });
  if (splices.length > 0) return spliced(json, splices);
  if (typeof step === 'number') throw noPlace(path);
  const at = last?.end ?? parent + 1;
  const name = Buffer.from(`${last ? ',' : ''}${JSON.stringify(step)}:`);
  return spliced(json, [{ start: at, end: at, bytes: Buffer.concat([name, bytes]) }]);
}

/** Removes the value at `path` with its comma, under each repeat of its name. Nothing changes if there is none. */
export function removeValue(json: Buffer, path: JsonPath): Buffer {
  const [parent, step] = [findParent(json, path), lastStep(path)];
  if (parent === undefined) return json;
  const splices: Splice[] = [];
  let [index, hasKeptOne] = [0, false];
  let previous: Child | undefined;
  for (const child of childrenOf(json, parent)) {
    const isRemoved = step === (child.name ?? index++);
    // A comma stays only if it leads from something that is kept to a child that is kept.
    if (previous && (isRemoved || !hasKeptOne)) splices.push({ start: previous.end, end: child.start });
    if (isRemoved) splices.push({ start: child.start, end: child.end });
    else hasKeptOne = true;
    previous = child;
  }
  return splices.length > 0 ? spliced(json, splices) : json;
}

const lastStep = (path: JsonPath): string | number => path.at(-1) ?? '';
const bytesOf = (value: NewValue): Buffer => (Buffer.isBuffer(value) ? value : Buffer.from(JSON.stringify(value)));
const noPlace = (path: JsonPath): LensError =>
  new LensError('malformed', `The request has no place for ${path.join('.')}.`);

/** Where the object or array opens that the path's last step leads into. */
function findParent(json: Buffer, path: JsonPath): number | undefined {
  let at: number | undefined = skipBlanks(json, 0);
  for (const [depth, step] of path.entries()) {
    if (at === undefined || kindAt(json, at) !== (typeof step === 'string' ? 'object' : 'array')) return undefined;
    if (depth < path.length - 1) at = findChild(json, at, step)?.valueStart;
  }
  return at;
}

function findChild(json: Buffer, parent: number, step: string | number): Child | undefined {
  let [found, index]: [Child | undefined, number] = [undefined, 0];
  for (const child of childrenOf(json, parent)) {
    if (child.name === null && index++ === step) return child;
    if (child.name === step) found = child;
  }
  return found;
}

/** `splices` are in order, and do not overlap. */
function spliced(json: Buffer, splices: Splice[]): Buffer {
  const pieces: Buffer[] = [];
  let at = 0;
  for (const { start, end, bytes } of splices) {
    if (start > at) pieces.push(json.subarray(at, start));
    if (bytes) pieces.push(bytes);
    at = end;
  }
  pieces.push(json.subarray(at));
  return Buffer.concat(pieces);
}
