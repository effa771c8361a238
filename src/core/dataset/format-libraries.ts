// The build makes one file of this, which is loaded when a file of prompts first needs it. Import it only with `import()`.
export { CsvError, parse as parseCsv } from 'csv-parse/sync';
export { decompress as unpackZstd } from 'fzstd';
export { parquetMetadataAsync, parquetReadObjects } from 'hyparquet';
export { none as END_OF_JSON, getManyValues, combineMany } from 'stream-chain/defs.js';
export { Assembler as JsonAssembler } from 'stream-json/core/assembler.js';
export { jsonParser } from 'stream-json/core/parser.js';
export { LineCounter, parseAllDocuments as parseYaml } from 'yaml';
