import assert from 'node:assert/strict';
import { mkdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { Linter } from 'eslint';
import { parser } from 'typescript-eslint';
import imports from '../../scripts/eslint-imports.mjs';
import { scratchFolder } from '../support/cleanup';

/** Lints the first of these files. */
function lint(files: Record<string, string>, more = {}) {
  const root = scratchFolder();
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(path.dirname(path.join(root, name)), { recursive: true });
    writeFileSync(path.join(root, name), text);
  }
  const rules = {
    'imports/no-cycle': 'error',
    'imports/layers': [
      'error',
      { root, layers: [['low'], ['left', 'right']] },
      { root: path.join(root, 'low/house'), layers: [['cellar'], ['attic'], ['.']], hasFrontDoor: true },
    ],
    ...more,
  };
  const [[name, text]] = Object.entries(files);
  const config = { files: ['**/*.ts'], languageOptions: { parser }, plugins: { imports }, rules };
  return new Linter({ cwd: root })
    .verify(text, config, path.join(root, name))
    .map(({ message }) => message)
    .join('\n');
}

describe('the lint rules for layers', () => {
  it('allow a lower layer and the same folder', () =>
    assert.equal(lint({ 'left/a.ts': "import '../low/b'; import './in/c';", 'low/b.ts': '', 'left/in/c.ts': '' }), ''));

  it('refuse a higher layer, also for a type', () =>
    assert.match(lint({ 'low/a.ts': "import type { B } from '../left/b';", 'left/b.ts': '' }), /only from lower/));

  it('refuse a neighbour in the same layer, also on demand', () =>
    assert.match(lint({ 'left/a.ts': "void import('../right/b');", 'right/b.ts': '' }), /only from lower/));

  it('refuse a loose file and an unlisted folder', () => {
    for (const name of ['a.ts', 'other/a.ts']) assert.match(lint({ [name]: '' }), /in no layer/);
  });

  it('hold the layers within a folder, whose files may still import from outside it', () => {
    const files = { 'low/house/attic/b.ts': '', 'low/c.ts': '' };
    assert.match(lint({ 'low/house/cellar/a.ts': "import '../attic/b';", ...files }), /only from lower/);
    assert.equal(lint({ 'low/house/door.ts': "import './attic/b'; import '../c'; import 'node:fs';", ...files }), '');
  });

  it('let outsiders in by the front door alone', () => {
    const files = { 'low/house/door.ts': '', 'low/house/attic/b.ts': '' };
    assert.equal(lint({ 'left/a.ts': "import '../low/house/door';", ...files }), '');
    assert.match(lint({ 'left/a.ts': "import type { B } from '../low/house/attic/b';", ...files }), /top of "house"/);
  });

  it('find a cycle of files that only types make', () => {
    const files = {
      'low/a.ts': "import type { B } from './b';",
      'low/b.ts': "export type { C } from './c';",
      'low/c.ts': "import type { A } from './a';",
    };
    assert.match(lint(files), /b\.ts → c\.ts → a\.ts/);
  });
});

describe('the lint rule for webviews', () => {
  const lintPage = (page: string, between: string) =>
    lint(
      { 'left/page.ts': page, 'low/b.ts': between, 'low/c.ts': "import 'node:fs';" },
      { 'imports/browser-safe': 'error' },
    );

  it('refuses Node however it is reached, and names the way', () => {
    const ways = [
      "import { c } from './c';",
      "export { c } from './c';",
      "import { type C } from './c';",
      "import type { A } from './a';\nimport { c } from './c';",
      "export type Load = () => void;\nconst load = () => import('./c');",
    ];
    for (const way of ways)
      assert.match(lintPage("import { b } from '../low/b';", way), /b\.ts → c\.ts → node:fs/, way);
    assert.match(lintPage("import { join } from 'path';", ''), /brings Node into a webview: path/);
  });

  it('allows types from anywhere', () => {
    assert.equal(lintPage("import type { C } from '../low/c';", ''), '');
    assert.equal(lintPage("import { b } from '../low/b';", "// Why.\nexport type {\n  C,\n} from './c';"), '');
  });
});
