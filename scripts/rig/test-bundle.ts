// Each test file runs in a process of its own. Compiled ahead, it starts in a third of the time that tsx takes.
import { readFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { SourceMap, type SourceMapPayload, type SourceMapping } from 'node:module';
import path from 'node:path';
import { build, type Plugin } from 'esbuild';
import { projectRoot } from './processes';

interface BundleOptions {
  /** Code to run first. */
  preamble?: string;
  /** A folder's path on the system that runs the bundle. */
  pathOf?: (folder: string) => string;
}

/** In a bundle, every file would otherwise have the bundle's folder as its own. */
const keepFolders = (pathOf: (folder: string) => string): Plugin => ({
  name: 'keep-folders',
  setup: (bundler) =>
    bundler.onLoad({ filter: /\.ts$/ }, async ({ path: file }) => ({
      contents: `const __dirname = ${JSON.stringify(pathOf(path.dirname(file)))}; ${await readFile(file, 'utf8')}`,
      loader: 'ts',
    })),
});

/** Returns a script that runs those of `files` which its arguments name, and loads nothing of the others. */
export async function bundleTests(
  name: string,
  files: string[],
  { preamble = '', pathOf = (folder) => folder }: BundleOptions = {},
): Promise<string> {
  const loaders = files.map((file) => `${JSON.stringify(file)}: () => require(${JSON.stringify(`./${file}`)})`);
  const outfile = path.join(projectRoot, 'out', 'tests', `${name}.js`);
  await build({
    stdin: {
      contents: `${preamble}
        const loaders = { ${loaders.join(',\n')} };
        require('./test/support/mocha').runAndExit(async () => process.argv.slice(2).forEach((file) => loaders[file]()));`,
      resolveDir: projectRoot,
    },
    outfile,
    bundle: true,
    platform: 'node',
    packages: 'external',
    // Tests compare the names of classes, which a bundle would otherwise number to keep them apart.
    keepNames: true,
    sourcemap: true,
    sourcesContent: false,
    logLevel: 'silent',
    plugins: [keepFolders(pathOf)],
  });
  return outfile;
}

/**
 * Turns the places in `bundle` that a stack trace names into places in the source. Node could do it as the tests run, but
 * reading so large a map would stall whichever test first meets an error.
 */
export function withSourcePlaces(text: string, bundle: string): string {
  let map: SourceMap | undefined;
  return text.replace(
    /(?<=[ (])[^\s(]*[\\/]([\w-]+\.js):(\d+):(\d+)/g,
    (place, file: string, line: string, column: string) => {
      if (file !== path.basename(bundle)) return place;
      map ??= new SourceMap(JSON.parse(readFileSync(`${bundle}.map`, 'utf8')) as SourceMapPayload);
      const entry = map.findEntry(Number(line) - 1, Number(column) - 1) as SourceMapping | Record<string, never>;
      if (!entry.originalSource) return place;
      const source = path.relative(projectRoot, path.resolve(path.dirname(bundle), entry.originalSource));
      return `${source}:${entry.originalLine + 1}:${entry.originalColumn + 1}`;
    },
  );
}
