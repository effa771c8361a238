import type { JSX } from 'preact';
import { Button } from './controls';

export function NoCalls({
  title = 'No recorded call matches.',
  onRecord,
}: {
  title?: string;
  onRecord: () => void;
}): JSX.Element {
  return (
    <div class="blank">
      <p>{title}</p>
      <p class="muted">
        Chats and benchmarks appear here by themselves, and so does every call in the log of a server that is being
        watched. For other servers, or to see a program's prompts, start the recording proxy and give the program its
        address.
      </p>
      <Button secondary onClick={onRecord}>
        Start Recording Proxy
      </Button>
    </div>
  );
}
