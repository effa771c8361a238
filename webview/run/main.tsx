import { signal } from '@preact/signals';
import type { JSX } from 'preact';
import { applyUpdate, type Progress, type Run } from '../../src/core/bench/for-reports';
import type { RUN_REQUESTS, RunPanelState, ToRunPanel } from '../../src/protocol/run-panel';
import { Host } from '../shared/host';
import { LiveFigures } from './live-figures';
import { RunView } from './run-view';
import './run.css';

const host = new Host<typeof RUN_REQUESTS, ToRunPanel, RunPanelState>();
const shown = signal<{ runs: [Run, ...Run[]]; progress: Progress | null } | null>(null);
const liveFigures = new LiveFigures();

function App(): JSX.Element | null {
  if (!shown.value) return null;
  const {
    runs: [first, ...others],
    progress,
  } = shown.value;
  return (
    <RunView runs={[liveFigures.fill(first), ...others]} progress={progress} onAction={(name) => host.send(name, {})} />
  );
}

host.start(<App />, (message) => {
  if (message.type === 'show') {
    shown.value = message;
    host.setState({ ids: message.runs.map(({ id }) => id) });
  } else if (shown.value) {
    // Updates that arrive before the first "show" are skipped, since it includes them.
    shown.value = { runs: [applyUpdate(shown.value.runs[0], message.update)], progress: message.update.progress };
  }
});
