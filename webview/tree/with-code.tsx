import type { JSX } from 'preact';

export const withCode = (text: string): (JSX.Element | string)[] =>
  text.split(/`([^`]+)`/).map((part, index) => (index % 2 ? <code>{part}</code> : part));
