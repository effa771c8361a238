import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import manifest from '../../package.json';
import { SETTING_NAMES } from '../../src/core/proxy/protection/settings';
import { requireKind } from '../../src/core/bench/kinds/all-kinds';
import { commandId, COMMANDS, SECTIONS, TREE_VIEW } from '../../src/host/base/ids';

const { commands, menus, configuration, views, viewsWelcome, walkthroughs } = manifest.contributes;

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

  it('declares the views that are registered, and links only to commands, questions and files that exist', () => {
    const ids = views.llmLens.map(({ id }) => id);
    assert.deepEqual(ids, [TREE_VIEW, ...SECTIONS]);
    const known = [...COMMANDS.map(commandId), ...ids.map((id) => `${id}.focus`)];
    const steps = walkthroughs.flatMap((each) => each.steps);
    const texts = [...viewsWelcome.map(({ contents }) => contents), ...steps.map(({ description }) => description)];
    const links = [...texts.join().matchAll(/\[([^\]]+)\]\(command:([\w.]+)(?:\?([^)]+))?\)/g)];
    assert.ok(links.length >= texts.length);
    for (const [, label, command, query] of links) {
      assert.ok(known.includes(command), command);
      if (query) assert.equal(requireKind(JSON.parse(decodeURIComponent(query))[0].kind).question, label);
    }
    for (const { media } of steps) assert.ok(existsSync(media.image ?? media.markdown));
  });

  it('describes every setting, and lets a workspace set only waits and intervals', () => {
    for (const [name, setting] of Object.entries<Record<string, unknown>>(configuration.properties)) {
      assert.ok(setting.description ?? setting.markdownDescription, name);
      assert.ok(['machine', 'application'].includes(String(setting.scope)) || /(Seconds|Minutes)$/.test(name), name);
    }
  });

  it('has every setting of the proxy', () => {
    const { properties } = configuration.properties['llmLens.proxies'].items;
    assert.deepEqual(Object.keys(properties), ['endpoint', ...SETTING_NAMES]);
  });

  it('names every command in title case, under one category', () => {
    for (const { title, category } of commands) {
      assert.match(title, /^[A-Z]\w*( ([A-Z]\w*|with|an))*…?$/);
      assert.equal(category, 'LLM Lens');
    }
  });
});
