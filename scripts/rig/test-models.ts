import path from 'node:path';
import { cached } from './cache';
import { pythonDigest, runPython } from './python';

/**
 * `smol` is DistilGPT2 with a chat template, and `minilm` the embedding model all-MiniLM-L6-v2.
 * `thinker` always reasons and `caller` always calls a tool: python/scripted_models.py has their scripts.
 */
const TEST_MODELS = ['smol', 'minilm', 'thinker', 'caller'] as const;
export type TestModel = (typeof TEST_MODELS)[number];

export const isTestModel = (name: string): name is TestModel => TEST_MODELS.some((model) => model === name);

/** Writes them all on first use, and returns the GGUF file of one. */
export async function installTestModel(model: TestModel = 'smol'): Promise<string> {
  const folder = await cached(`models-${pythonDigest()}`, async (target) => {
    await runPython('hub_models', target);
    await runPython('scripted_models', path.join(target, 'smol.gguf'), target);
  });
  return path.join(folder, `${model}.gguf`);
}
