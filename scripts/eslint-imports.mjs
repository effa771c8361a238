// Two ESLint rules on relative imports. Unlike the usual plugins they count imports of types, which tie code together too.
import { existsSync, readFileSync, statSync } from 'node:fs';
import path from 'node:path';
import ts from 'typescript';

const parsed = new Map();

function importsIn(file, text) {
  return ts.preProcessFile(text).importedFiles.flatMap(({ fileName, pos }) => {
    const stem = path.resolve(path.dirname(file), fileName);
    const target = fileName.startsWith('.') && [`${stem}.ts`, `${stem}.tsx`].find((each) => existsSync(each));
    return target ? [{ target, pos }] : [];
  });
}

function importsOf(file) {
  const { mtimeMs } = statSync(file);
  if (parsed.get(file)?.mtimeMs !== mtimeMs)
    parsed.set(file, { mtimeMs, imports: importsIn(file, readFileSync(file, 'utf8')) });
  return parsed.get(file).imports;
}

/** The files on a way from `from` to `to`, or null if there is none. */
function findWay(from, to, seen = new Set()) {
  if (from === to) return [to];
  if (seen.has(from)) return null;
  seen.add(from);
  for (const { target } of importsOf(from)) {
    const rest = findWay(target, to, seen);
    if (rest) return [from, ...rest];
  }
  return null;
}

/** `check` returns what is wrong with importing `target`, if anything. */
function checkImports({ filename, sourceCode, report }, check) {
  for (const { target, pos } of importsIn(filename, sourceCode.text)) {
    const message = check(target);
    if (message) report({ loc: sourceCode.getLocFromIndex(pos), message });
  }
}

const noCycle = {
  create: (context) => ({
    Program: () =>
      checkImports(context, (target) => {
        const way = findWay(target, context.filename);
        return way && `This import leads back here: ${way.map((file) => path.basename(file)).join(' → ')}.`;
      }),
  }),
};

const layers = {
  meta: { schema: [{ type: 'object' }] },
  create(context) {
    const [{ root, layers: table }] = context.options;
    const folderOf = (file) => path.dirname(path.relative(root, file)).split(path.sep)[0];
    const layerOf = (folder) => table.findIndex((folders) => folders.includes(folder));
    const own = folderOf(context.filename);
    return {
      Program(node) {
        if (layerOf(own) === -1)
          return context.report({
            node,
            message: 'This file is in no layer. Put it in a folder that eslint.config.mjs lists.',
          });
        checkImports(context, (target) => {
          const other = folderOf(target);
          const isLower = layerOf(other) !== -1 && layerOf(other) < layerOf(own);
          return other !== own && !isLower && `"${own}" may import only from lower layers, and "${other}" is not one.`;
        });
      },
    };
  },
};

export default { rules: { layers, 'no-cycle': noCycle } };
