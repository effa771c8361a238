import { MAX_MESSAGE_BYTES } from '../base/limits';
import { fileFault } from '../text/file-faults';
import type * as Libraries from './format-libraries';
import type { Line } from './text-source';

export interface TableRecord {
  line: number;
  cells: string[];
}

/**
 * Gives the library one record at a time. A stray quote within one line is kept as text, but one that spans lines would
 * swallow the next prompt, and the library's own stream allows either both or neither.
 */
export class RecordReader {
  /** A record whose quoted cell goes on in the next line. */
  private open: Line | null = null;

  constructor(
    private readonly libraries: typeof Libraries,
    private readonly delimiter: string,
  ) {}

  /** Null until the record is whole. */
  push({ number, text }: Line): TableRecord | null {
    const { open } = this;
    if (!open && !text.includes('"'))
      return { line: number, cells: text.split(this.delimiter).map((cell) => cell.trim()) };

    const record = (this.open = open ? { number: open.number, text: `${open.text}\n${text}` } : { number, text });
    if (record.text.length > MAX_MESSAGE_BYTES) this.end();
    if (open && (!text.replaceAll('""', '').includes('"') || this.parse(`"${text}`) === 'open')) return null;
    let cells = this.parse(record.text);
    if (cells === 'open') return null;
    if (cells === 'stray' && !open) cells = this.parse(text, true);
    if (typeof cells === 'string') throw unclosedQuote(record);
    this.open = null;
    return { line: record.number, cells };
  }

  end(): void {
    if (this.open) throw unclosedQuote(this.open);
  }

  /** Returns the cells, or what is wrong with a quote. */
  private parse(text: string, keepStrayQuotes = false): string[] | 'open' | 'stray' {
    const { parseCsv, CsvError } = this.libraries;
    const quotes = { relax_quotes: keepStrayQuotes, rtrim: !keepStrayQuotes };
    try {
      const [cells = []] = parseCsv(text, {
        delimiter: this.delimiter,
        record_delimiter: '\n',
        ltrim: true,
        ...quotes,
      });
      return keepStrayQuotes ? cells.map((cell) => cell.trim()) : cells;
    } catch (error) {
      if (!(error instanceof CsvError)) throw error;
      return error.code === 'CSV_QUOTE_NOT_CLOSED' ? 'open' : 'stray';
    }
  }
}

function unclosedQuote({ number }: Line): Error {
  return fileFault(
    `line ${number}`,
    'a quote is opened and not closed properly. Close it, and double each quote inside the text.',
  );
}
