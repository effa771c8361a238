import type { JSX } from 'preact';

export function Icon({ name, tone = '' }: { name: string; tone?: string }): JSX.Element {
  return (
    <span
      class={`codicon codicon-${name} ${name === 'loading' ? 'codicon-modifier-spin' : ''} ${tone}`}
      aria-hidden="true"
    />
  );
}

export function IconButton(props: {
  icon: string;
  label: string;
  onClick: () => void;
  tabIndex?: number;
}): JSX.Element {
  const onClick = (event: MouseEvent): void => {
    event.stopPropagation();
    props.onClick();
  };
  return (
    <button
      type="button"
      class="icon-button"
      title={props.label}
      aria-label={props.label}
      tabIndex={props.tabIndex}
      onClick={onClick}
    >
      <Icon name={props.icon} />
    </button>
  );
}
