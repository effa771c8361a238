// Usage: node --import tsx test/support/run-in-node.ts FILE... Runs test files from their source, as for a debugger.
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { testFilesIn } from '../../scripts/rig/test-files';
import { runAndExit } from './mocha';

const files = process.argv.slice(2).flatMap((place) => (place.endsWith('.ts') ? [place] : testFilesIn(place)));

runAndExit(async () => {
  for (const file of files) await import(pathToFileURL(path.resolve(file)).href);
});
