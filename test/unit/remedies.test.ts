import assert from 'node:assert/strict';
import { explainCall } from '../../src/core/sessions/explain-call';
import { BLANK_RECORD, type CallRecord } from '../../src/core/records/record';
import { servedModelIn } from '../../src/core/records/served-model';
import { describeModel } from '../../src/core/runtimes/endpoint';
import { withoutFalseLoad } from '../../src/core/runtimes/false-load';
import { remedyFor } from '../../src/core/runtimes/remedies';

const recordOn = (runtime, badge, more = {}) =>
  ({ ...BLANK_RECORD, outcome: 'ok', api: 'openai-chat', runtime, badge, ...more }) as CallRecord;
const remedyOn = (need, runtime, badge, more = {}) => remedyFor(need, servedModelIn(recordOn(runtime, badge, more)));

describe("a server's remedies", () => {
  it('offer OLLAMA_NUM_PARALLEL only for models that Ollama gives several slots', () => {
    const oneSlot = ['qwen35', 'qwen35moe', 'qwen3vl', 'qwen3vlmoe', 'qwen3next', 'lfm2', 'nemotron_h', 'mllama'];
    for (const need of ['more-slots', 'room-for-caches']) {
      for (const modelFamily of oneSlot)
        assert.match(remedyOn(need, 'ollama', 'Ollama 0.24.0', { modelFamily }), /^Serve it with llama\.cpp/);
      assert.match(remedyOn(need, 'ollama', 'Ollama', { api: 'ollama-embed' }), /only one slot/);
      assert.match(remedyOn(need, 'ollama', 'Ollama', { modelFamily: 'qwen3' }), /OLLAMA_NUM_PARALLEL/);
    }
  });

  it("follow the model's family when a queued call is explained", () => {
    const queued = { api: 'ollama-chat', ttftMs: 2100, e2eMs: 2200, queueMs: 2000, prefillMs: 100, decodeMs: 100 };
    const { cause, text } = explainCall(recordOn('ollama', 'Ollama', { ...queued, modelFamily: 'lfm2' }), 1);
    assert.equal(cause, 'queue');
    assert.match(text, /or serve it with llama\.cpp and --parallel/);
  });

  it('name only flags that the build of llama.cpp is known to have', () => {
    for (const badge of ['llama.cpp', 'llama.cpp b1', 'llama.cpp b9222', 'llama.cpp router b9222'])
      assert.doesNotMatch(remedyOn('keep-reasoning', 'llamacpp', badge), /--/);
    assert.match(remedyOn('keep-reasoning', 'llamacpp', 'llama.cpp router b11434'), /--reasoning-preserve/);
    assert.doesNotMatch(remedyOn('room-for-caches', 'llamacpp', 'llama.cpp b5000'), /--cache-ram/);
    assert.match(remedyOn('room-for-caches', 'llamacpp', 'llama.cpp b1'), /--cache-ram/);
  });

  it('name --models-max only for a router', () => {
    assert.match(remedyOn('room-for-models', 'llamacpp', 'llama.cpp router'), /--models-max/);
    assert.doesNotMatch(remedyOn('room-for-models', 'llamacpp', 'llama.cpp b9222'), /--models-max/);
  });
});

describe('a reported load', () => {
  const times = { loadMs: 340, queueMs: 10, prefillMs: 50, decodeMs: 100 };
  const loaded = describeModel('m', { loaded: true, contextLength: 4096 });

  it('is a wait when the model was loaded before and after', () => {
    assert.deepEqual(withoutFalseLoad(times, loaded, loaded), { ...times, loadMs: null, queueMs: 350 });
  });

  it('stands when the model was not loaded, changed its context, was not seen, or took seconds', () => {
    for (const before of [{ ...loaded, loaded: false }, { ...loaded, contextLength: 8192 }, undefined])
      assert.equal(withoutFalseLoad(times, before, loaded).loadMs, 340);
    assert.equal(withoutFalseLoad({ ...times, loadMs: 4000 }, loaded, loaded).loadMs, 4000);
  });
});
