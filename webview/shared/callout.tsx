import type { ComponentChildren, JSX } from 'preact';
import { Icon } from './icon';

const ICONS = { info: 'info', good: 'check', caution: 'warning', bad: 'error' };

export function Callout({ tone, children }: { tone: keyof typeof ICONS; children: ComponentChildren }): JSX.Element {
  return (
    <p class={`remark ${tone}`} role={tone === 'bad' ? 'alert' : undefined}>
      <Icon name={ICONS[tone]} tone={tone} />
      <span>{children}</span>
    </p>
  );
}
