import assert from 'node:assert/strict';
import { startLlamaCpp, startOllama } from '../../scripts/rig/model-servers';
import { RunArchive } from '../../src/core/bench/saved/run-archive';
import { sum } from '../../src/core/stats/summary';
import { formatBytes } from '../../src/core/text/format';
import { afterTest } from '../support/cleanup';
import { askServer, assertAgreesWithServer, loadedOnOllama } from '../support/real-figures';
import { eventually } from '../support/waiting';
import * as ui from '../vscode/support/workbench';

const isPrivate = process.env.LLM_LENS_PRIVATE_NETWORK === '1';

/** With no configuration where the network is our own. Elsewhere the address is given, so that nothing else is probed. */
async function discover(server, badge: string) {
  afterTest(server.stop);
  await ui.configure('llmLens.discovery.enabled', isPrivate);
  const tree = await ui.openSidebar(isPrivate ? [] : [`localhost:${server.port}`]);
  await ui.runFromPalette('Refresh Endpoints');
  await ui.treeRow(tree, `localhost:${server.port}`).locator('.badge').getByText(badge).waitFor();
  return tree;
}

async function benchmark(tree, model: string) {
  await ui.runFromPalette('Benchmark Model');
  await ui.pickItem(model);
  await ui.changeSetting('Requests', '4');
  await ui.changeSetting('Warm-up calls', '0');
  await ui.pickItem('Start');
  await ui.finishedRun();
  const [step] = await eventually(async () => {
    const run = await new RunArchive(process.env.LLM_LENS_DATA_DIR).open('last');
    assert.equal(run.model, model);
    return run.steps;
  });
  assert.equal(step.e2eMs.n, 4);
  await ui.showsFigures(tree, model, step);
  return step;
}

describe(`the main job in VS Code, on real servers ${isPrivate ? 'found with no configuration' : 'given by address'}`, () => {
  it('discovers, benchmarks and unloads on Ollama', async () => {
    const ollama = await startOllama({ endless: true, ...(isPrivate && { port: 11434 }) });
    const tree = await discover(ollama, 'Ollama');
    assertAgreesWithServer('Ollama', (await benchmark(tree, 'smol:latest')).calls);

    await ui.runFromPalette('Refresh Endpoints');
    assert.equal(await tree.locator('[aria-level="1"]').count(), 1);
    const [{ size }] = (await askServer(`${ollama.url}/api/ps`)).models;
    await ui.clickRowAction(tree, 'smol:latest', 'Unload');
    await ui.notification(`Unloaded smol:latest and freed ${formatBytes(size)}.`);
    assert.deepEqual(await loadedOnOllama(ollama.url), []);
    await tree.getByRole('treeitem', { name: /^not loaded smol:latest/ }).waitFor();
  });

  it("discovers, benchmarks and unloads on llama.cpp's router", async () => {
    const router = await startLlamaCpp({ router: true });
    const state = async () => (await askServer(`${router.url}/models`)).data[0].status.value;
    const tree = await discover(router, 'llama.cpp router');
    assert.equal(await state(), 'unloaded');

    const { calls } = await benchmark(tree, 'smol');
    assertAgreesWithServer('llama.cpp', calls);
    // The model was loaded for these calls alone, so the server's running totals are theirs.
    const metrics = await (await fetch(`${router.url}/metrics?model=smol&autoload=false`)).text();
    const totals = ['prompt_tokens_total', 'tokens_predicted_total'].map((name) =>
      Number(new RegExp(`^llamacpp:${name} (\\d+)`, 'm').exec(metrics)[1]),
    );
    const ours = [
      sum(calls.map((call) => call.inputTokens - call.cachedTokens)),
      sum(calls.map((call) => call.outputTokens)),
    ];
    console.log(
      `      llama.cpp: ${ours[0]} uncached in, ${ours[1]} out; its own counters ${totals[0]} and ${totals[1]}`,
    );
    assert.deepEqual(ours, totals);

    await ui.clickRowAction(tree, 'smol', 'Unload');
    await ui.notification(/Unloaded smol and freed at least \d+ MB/);
    assert.equal(await state(), 'unloaded');
  });
});
