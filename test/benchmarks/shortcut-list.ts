// Each hand-written shortcut, the work that it is for, and the edits to the source that put the plain way in its place.
export interface Shortcut {
  name: string;
  work: string;
  without: [find: string | RegExp, replacement: string][];
}

export const SHORTCUTS: Shortcut[] = [
  {
    name: 'Message templates',
    work: 'chunk',
    without: [['const TEMPLATE_TRIES = 4', 'const TEMPLATE_TRIES = 0']],
  },
  {
    name: 'Unwrapping whole HTTP chunks',
    work: 'chunk',
    without: [['arrivals.foundBody(bytes, bodyReader);', '']],
  },
  {
    name: 'Skimming in the read buffer',
    work: 'chunk',
    without: [['const skimmed = this.skim(length, at);', 'const skimmed = 0;']],
  },
  {
    name: 'One read buffer for all sockets',
    work: 'chunk',
    without: [['onread: arrivals.onread', '']],
  },
  {
    name: 'Comparing bytes as words',
    work: 'chunk',
    without: [
      ['this.length = bytes.length;', 'this.length = bytes.length; this.bytes = bytes;'],
      [
        /if \(bytes !== viewed\)[^]*return true;/,
        'return this.bytes.compare(bytes, start, start + this.length) === 0;',
      ],
    ],
  },
  {
    name: 'Building short texts by hand',
    work: 'chunk',
    without: [['const SHORT_TEXT = 12', 'const SHORT_TEXT = 0']],
  },
  {
    name: 'Reading plain texts without JSON.parse',
    work: 'chunk',
    without: [[/let isPlain = true;[^]*?(?=const text = tryParseJson)/, '']],
  },
  {
    name: 'Moving a deadline without a new timer',
    work: 'chunk',
    without: [['if (deadline >= this.setFor) return;', 'if (this.setFor === -Infinity) return;']],
  },
  {
    name: 'One abort listener for all calls',
    work: 'call',
    without: [['if (!this.signal) (this.signal', 'if (false) (this.signal']],
  },
  {
    name: 'Joined requests of one hidden class',
    work: 'call',
    without: [['__proto__: Object.prototype, ', '']],
  },
  {
    name: 'Typed arrays for series',
    work: 'history',
    without: [
      ['values = new Float64Array(WIDTH * 4)', 'values = []'],
      ['if (this.end === this.values.length) this.resize(this.end * 2);', ''],
    ],
  },
  {
    name: 'Typed arrays for samples',
    work: 'history',
    without: [
      ['private values = new Float64Array(8)', 'private values = []'],
      ['if (this.count === this.values.length) {', 'if (false) {'],
      ['this.values.subarray(0, this.count).sort()', 'new Float64Array(this.values).sort()'],
    ],
  },
  {
    name: 'Finding a series without a key',
    work: 'history',
    without: [
      ['.get(row[PLACE.model])', '.get(JSON.stringify(KEY_PLACES.map((place) => row[place])))'],
      ['KEY_PLACES.every((place) => first[place] === row[place])', 'true'],
      ['this.byModel.set(model, [', 'this.byModel.set(JSON.stringify(KEY_PLACES.map((place) => first[place])), ['],
    ],
  },
  {
    name: 'Splitting table rows that have no quotes',
    work: 'row',
    without: [[`if (!open && !text.includes('"'))`, 'if (false)']],
  },
  {
    name: 'Walking short JSON strings',
    work: 'request',
    without: [['const SHORT_STRING_BYTES = 32', 'const SHORT_STRING_BYTES = 0']],
  },
  {
    name: 'Rehearsing before a large step',
    work: 'first-calls',
    without: [['streams = STREAMS): Promise<void> {', 'streams = STREAMS): Promise<void> { return;']],
  },
  {
    name: 'Less inlining in V8',
    work: 'short-run',
    without: [[/setFlagsFromString\('--max-inlined.*/, '']],
  },
  {
    name: 'Packed calls',
    work: 'memory',
    without: [['PLAIN_CALLS = 10_000', 'PLAIN_CALLS = Infinity']],
  },
  {
    name: 'Slower heap growth in V8',
    work: 'memory',
    without: [[/setFlagsFromString\('--heap-growing.*/, '']],
  },
];
