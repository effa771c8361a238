import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { compileFunction } from 'node:vm';
import manifest from '../../package.json';
import { findExecutable } from '../../scripts/rig/editor';
import { projectRoot } from '../../scripts/rig/processes';
import { commandId, COMMANDS } from '../../src/host/base/ids';
import { scratchFolder } from '../support/cleanup';

/** Activates the built extension in a stand-in for an editor that cannot be run here. */
function activateIn(appName: string, lm: object | undefined) {
  const [commands, contexts] = [[], []];
  const anything = new Proxy(function () {}, { get: () => anything, apply: () => anything, construct: () => anything });
  const vscode = {
    lm,
    env: { appName },
    EventEmitter: anything,
    window: anything,
    workspace: { getConfiguration: () => new Map(), onDidChangeConfiguration: anything },
    commands: {
      registerCommand: (id: string) => commands.push(id),
      executeCommand: (_: string, key: string) => contexts.push(key),
    },
  };
  const module = { exports: {} as { activate(context: object): void } };
  const source = readFileSync(path.join(projectRoot, 'dist', 'extension.js'), 'utf8');
  compileFunction(source, ['module', 'require', 'console', 'setTimeout'])(module, () => vscode, anything, anything);
  module.exports.activate({ subscriptions: [], workspaceState: new Map() });
  return { commands, contexts };
}

describe('forks of VS Code', () => {
  it('get every command, whether they lack the API for model providers or refuse it', () => {
    const refusing = { registerLanguageModelChatProvider: () => assert.fail('Not supported') };
    for (const lm of [undefined, {}, refusing])
      assert.deepEqual(activateIn('Windsurf', lm).commands, COMMANDS.map(commandId));
  });

  it('get one chord for inline chat, which in Cursor leaves Ctrl+K alone', () => {
    const chordsIn = (appName: string) => {
      const isCursor = activateIn(appName, {}).contexts.includes('llmLens.inCursor');
      return manifest.contributes.keybindings
        .filter(({ command }) => command === 'llmLens.inlineChat.start')
        .filter(({ when }) => !when.includes(isCursor ? '!llmLens.inCursor' : ' llmLens.inCursor'))
        .map(({ key }) => key);
    };
    assert.deepEqual(['Visual Studio Code', 'Windsurf', 'Cursor'].map(chordsIn), [
      ['ctrl+k l'],
      ['ctrl+k l'],
      ['ctrl+m l'],
    ]);
  });
});

describe('a download of VS Code for macOS', () => {
  it('is run by the name in its Info.plist, and is an error without a program', () => {
    const folder = path.join(scratchFolder(), 'Contents', 'MacOS');
    mkdirSync(folder, { recursive: true });
    writeFileSync(path.join(folder, '..', 'Info.plist'), '<key>CFBundleExecutable</key>\n\t<string>Code</string>');
    assert.throws(() => findExecutable(path.join(folder, 'Electron')), /its program is not in/);
    writeFileSync(path.join(folder, 'Code'), '');
    assert.equal(findExecutable(path.join(folder, 'Electron')), path.join(folder, 'Code'));
  });
});
