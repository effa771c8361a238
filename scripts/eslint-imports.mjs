// ESLint rules on imports. Unlike the usual plugins, those on layers and cycles count imports of types, which tie code together too.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import path from 'node:path';
import ts from 'typescript';

const OUTSIDE = '..';
const parsed = new Map();

/** Each `target` is one of our files, or one of Node's modules. */
function importsIn(file, text) {
  return ts.preProcessFile(text).importedFiles.flatMap(({ fileName, pos }) => {
    const stem = path.resolve(path.dirname(file), fileName);
    const target = fileName.startsWith('.')
      ? [`${stem}.ts`, `${stem}.tsx`].find((each) => existsSync(each))
      : isBuiltin(fileName) && fileName;
    // `import { type A }` still loads the file, so only `import type` and `export type` count.
    const isType = /^(import|export) type [^;]*$/m.test(text.slice(text.lastIndexOf(';', pos) + 1, pos).trim());
    return target ? [{ target, pos, isType }] : [];
  });
}

function importsOf(file) {
  const { mtimeMs } = statSync(file);
  if (parsed.get(file)?.mtimeMs !== mtimeMs)
    parsed.set(file, { mtimeMs, imports: importsIn(file, readFileSync(file, 'utf8')) });
  return parsed.get(file).imports;
}

/** The imports that lead from `from` to one for which `isGoal` holds, or null if none do. */
function findWay(from, isGoal, { withTypes }, seen = new Set()) {
  if (isGoal(from)) return [from];
  if (seen.has(from) || isBuiltin(from)) return null;
  seen.add(from);
  for (const { target, isType } of importsOf(from)) {
    const rest = (withTypes || !isType) && findWay(target, isGoal, { withTypes }, seen);
    if (rest) return [from, ...rest];
  }
  return null;
}

const showWay = (way) => way.map((file) => path.basename(file)).join(' → ');

/** `check` returns what is wrong with importing `target`, if anything. */
function checkImports({ filename, sourceCode, report }, check) {
  for (const { target, pos, isType } of importsIn(filename, sourceCode.text)) {
    const message = check(target, isType);
    if (message) report({ loc: sourceCode.getLocFromIndex(pos), message });
  }
}

const noCycle = {
  create: (context) => ({
    Program: () =>
      checkImports(context, (target) => {
        const way = findWay(target, (file) => file === context.filename, { withTypes: true });
        return way && `This import leads back here: ${showWay(way)}.`;
      }),
  }),
};

/** Each option is a `root` folder, with the `layers` of the folders in it. Imports that leave the root are not its concern. */
const layers = {
  meta: { schema: { type: 'array', items: { type: 'object' } } },
  create: (context) => ({
    Program(node) {
      for (const { root, layers: table, hasFrontDoor } of context.options) {
        const folderOf = (file) => path.dirname(path.relative(root, file)).split(path.sep)[0];
        const layerOf = (folder) => table.findIndex((folders) => folders.includes(folder));
        const own = folderOf(context.filename);
        if (own !== OUTSIDE && layerOf(own) === -1)
          context.report({
            node,
            message: 'This file is in no layer. Put it in a folder that eslint.config.mjs lists.',
          });
        checkImports(context, (target) => {
          const other = folderOf(target);
          if (isBuiltin(target) || other === own || other === OUTSIDE) return null;
          if (own === OUTSIDE)
            return (
              hasFrontDoor &&
              other !== '.' &&
              `From outside, import only the files at the top of "${path.basename(root)}".`
            );
          const isLower = layerOf(other) !== -1 && layerOf(other) < layerOf(own);
          return !isLower && `"${own}" may import only from lower layers, and "${other}" is not one.`;
        });
      }
    },
  }),
};

/** The build refuses this too, as it does a package that needs Node, but does not say how the import was reached. */
const browserSafe = {
  create: (context) => ({
    Program: () =>
      checkImports(context, (target, isType) => {
        const way = !isType && findWay(target, isBuiltin, { withTypes: false });
        return (
          way && `This import brings Node into a webview: ${showWay(way)}. Import only types, or move what you need.`
        );
      }),
  }),
};

export default { rules: { layers, 'no-cycle': noCycle, 'browser-safe': browserSafe } };
