// A call as an object takes about 600 bytes, though most of its fields are the same from call to call. So a long step
// keeps its calls in columns. A packed call has each field as an accessor of its own, which makes it read, change, spread,
// clone and turn into JSON just as the plain one does.
import { isObject, type JsonObject } from '../../base/json';
import type { BenchCall } from './run';

/** Up to here, calls take too little memory to be worth packing. */
export const PLAIN_CALLS = 10_000;
const PAGE_ROWS = 2048;
/** Fields that hold a record of numbers, which get columns too. */
const NESTED = new Set(['server', 'planned']);

/** One field of a page's calls. It takes no room while all are equal, and 8 bytes a call while they are numbers or null. */
class Column {
  private numbers: Float64Array | undefined;
  private others: unknown[] | undefined;

  constructor(private readonly first: unknown) {}

  get(row: number): unknown {
    if (!this.numbers) return this.others ? this.others[row] : this.first;
    const value = this.numbers[row];
    return Number.isNaN(value) ? null : value;
  }

  set(row: number, value: unknown): void {
    if (!this.numbers && !this.others) {
      if (Object.is(value, this.first)) return;
      if (isFigure(this.first)) this.numbers = new Float64Array(PAGE_ROWS).fill(this.first ?? NaN);
    }
    if (this.numbers && isFigure(value)) return void (this.numbers[row] = value ?? NaN);
    this.others ??= Array.from({ length: PAGE_ROWS }, (_, each) => this.get(each));
    this.numbers = undefined;
    this.others[row] = value;
  }
}

const isFigure = (value: unknown): value is number | null =>
  value === null || (typeof value === 'number' && !Number.isNaN(value));

class Row {
  readonly #page: Page;
  readonly #row: number;

  constructor(page: Page, row: number) {
    this.#page = page;
    this.#row = row;
  }

  /** Rows with the same accessors share a hidden class, which holds them, so a field adds nothing to a row's size. */
  static accessor(place: number): PropertyDescriptor {
    return {
      enumerable: true,
      configurable: true,
      get(this: Row): unknown {
        return this.#page.get(place, this.#row);
      },
      set(this: Row, value: unknown): void {
        this.#page.set(place, this.#row, value);
      },
    };
  }
}

const accessors: PropertyDescriptor[] = [];

/** Records that have the same fields, in the same order. */
class Page {
  private rows = 0;
  private readonly names: string[];
  private readonly columns: (Column | Page)[];

  constructor(first: JsonObject) {
    this.names = Object.keys(first);
    this.columns = Object.entries(first).map(([name, value]) =>
      NESTED.has(name) && isObject(value) ? new Page(value) : new Column(value),
    );
  }

  get isFull(): boolean {
    return this.rows === PAGE_ROWS;
  }

  fits(record: unknown): boolean {
    if (!isObject(record)) return false;
    let place = 0;
    for (const name in record) {
      const column = this.columns[place];
      if (name !== this.names[place++] || (column instanceof Page && !column.fits(record[name]))) return false;
    }
    return place === this.names.length;
  }

  add(record: JsonObject): Row {
    this.write(this.rows, record);
    return this.read(this.rows++);
  }

  get(place: number, row: number): unknown {
    const column = this.columns[place];
    return column instanceof Page ? column.nestedAt(row) : column?.get(row);
  }

  set(place: number, row: number, value: unknown): void {
    const column = this.columns[place];
    if (!(column instanceof Page)) return column?.set(row, value);
    if (!column.fits(value)) throw new Error(`A packed call's "${this.names[place]}" must keep its fields.`);
    column.write(row, value as JsonObject);
  }

  private write(row: number, record: JsonObject): void {
    let place = 0;
    for (const name in record) {
      const column = this.columns[place++];
      if (column instanceof Page) column.write(row, record[name] as JsonObject);
      else column?.set(row, record[name]);
    }
  }

  private read(row: number): Row {
    const record = new Row(this, row);
    this.names.forEach((name, place) =>
      Object.defineProperty(record, name, (accessors[place] ??= Row.accessor(place))),
    );
    return record;
  }

  /** A copy, since it is made for every read. It is frozen, so that a change to it cannot be lost unnoticed. */
  private nestedAt(row: number): JsonObject {
    const record: JsonObject = {};
    this.names.forEach((name, place) => (record[name] = this.get(place, row)));
    return Object.freeze(record);
  }
}

/** A step's calls come in few shapes. A file that has more is not one of ours, and its further calls stay plain. */
const MAX_SHAPES = 8;

/** Adds calls to lists, packed from where a list gets long. */
export class CallPacker {
  private pages: Page[] = [];

  append(calls: BenchCall[], call: BenchCall): void {
    calls.push(calls.length < PLAIN_CALLS ? call : this.pack(call));
  }

  private pack(call: BenchCall): BenchCall {
    const record = call as unknown as JsonObject;
    let page = this.pages.find((each) => each.fits(record));
    if (!page && this.pages.length === MAX_SHAPES) return call;
    if (!page) this.pages.push((page = new Page(record)));
    const packed = page.add(record);
    if (page.isFull) this.pages = this.pages.filter((each) => each !== page);
    return packed as unknown as BenchCall;
  }
}
