import { render, type ComponentChild } from 'preact';

interface VsCodeApi<State> {
  postMessage(message: unknown): void;
  getState(): State | undefined;
  setState(state: State): void;
}

declare function acquireVsCodeApi<State>(): VsCodeApi<State>;

export interface Host<Outgoing, Incoming, State> extends Omit<VsCodeApi<State>, 'postMessage'> {
  send(message: Outgoing): void;
  /** Draws the app and asks the host for its state, which is where all state lives. */
  start(app: ComponentChild, onMessage: (message: Incoming) => void): void;
}

export function connectToHost<Outgoing, Incoming, State>(): Host<Outgoing, Incoming, State> {
  const api = acquireVsCodeApi<State>();
  return {
    send: (message) => api.postMessage(message),
    getState: () => api.getState(),
    setState: (state) => api.setState(state),
    start(app, onMessage) {
      window.addEventListener('message', (event: MessageEvent<Incoming>) => onMessage(event.data));
      api.postMessage({ type: 'ready' });
      render(app, document.getElementById('root') ?? document.body);
    },
  };
}
