import assert from 'node:assert/strict';
import manifest from '../../package.json';
import { commandId, COMMANDS } from '../../src/host/ids';

const { commands, menus, configuration } = manifest.contributes;

describe('the manifest', () => {
  it('declares exactly the commands that are registered, and uses no other in a menu', () => {
    const declared = commands.map(({ command }) => command);
    assert.deepEqual(declared.toSorted(), COMMANDS.map(commandId).sort());
    assert.deepEqual(
      Object.values(menus)
        .flat()
        .filter(({ command }) => command && !declared.includes(command)),
      [],
    );
  });

  it('keeps a workspace from choosing where prompts go', () => {
    for (const name of ['llmLens.endpoints', 'llmLens.discovery.enabled'])
      assert.equal(configuration.properties[name].scope, 'machine');
  });
});
