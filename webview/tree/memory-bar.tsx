import type { JSX } from 'preact';
import type { MemoryUse } from '../../src/core/fit/forecast-basis';
import { formatBytes } from '../../src/core/text/format';

const gigabytes = (bytes: number): string => (bytes / 1e9).toFixed(1);

export function MemoryBar({ use }: { use: MemoryUse }): JSX.Element {
  const { kind, totalBytes, usedBytes, heldBytes, gpuNames } = use;
  const width = (bytes: number): { width: string } => ({ width: `${Math.min(100, (bytes * 100) / totalBytes)}%` });
  const tooltip = [
    { GPU: gpuNames.join(', '), RAM: "This machine's RAM. No GPU was found.", given: 'As set in llmLens.memory.' }[
      kind
    ],
    heldBytes > 0 && `This server's models hold ${formatBytes(heldBytes)}.`,
    `${formatBytes(Math.max(0, totalBytes - usedBytes))} is free.`,
  ];
  return (
    <div class="detail memory" title={tooltip.filter(Boolean).join('\n')}>
      <span class="meter" aria-hidden="true">
        <span class="held" style={width(heldBytes)} />
        <span class="others" style={width(usedBytes - heldBytes)} />
      </span>
      <span class="muted">
        {gigabytes(usedBytes)} of {gigabytes(totalBytes)} GB{kind !== 'given' && ` ${kind}`}
      </span>
    </div>
  );
}
