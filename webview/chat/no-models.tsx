import type { JSX } from 'preact';
import { Button } from '../shared/controls';
import { host, chatChoices } from './store';

export function NoModels(): JSX.Element | null {
  const { endpoints, searching } = chatChoices.value;
  if (searching || endpoints.some(({ models }) => models.length > 0)) return null;
  return (
    <div class="empty">
      <p>
        No model was found. Start a server, such as with <code>ollama serve</code>, and it appears here.
      </p>
      <Button onClick={() => host.send('startSimulator', {})}>Start Simulator</Button>
    </div>
  );
}
