const REMOTES: Record<string, string> = {
  'ssh-remote': 'the SSH host',
  tunnel: 'the tunnel host',
  wsl: 'WSL',
  'dev-container': 'the container',
  'attached-container': 'the container',
  'k8s-container': 'the pod',
  codespaces: 'the codespace',
};
/** A VS Code server in a browser is named by its address. */
const SERVED_FROM_HERE = /^(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/;

export interface WindowLocation {
  /** The kind of remote that the window is on, as VS Code names it. */
  remoteName: string | undefined;
  /** Otherwise LLM Lens runs on the user's own computer, whatever the window is on. */
  runsRemotely: boolean;
  hostname: string;
}

function remoteOf(remoteName: string | undefined): string | null {
  if (!remoteName || SERVED_FROM_HERE.test(remoteName)) return null;
  return REMOTES[remoteName] ?? 'the remote machine';
}

/** Says which machine "localhost" is in a remote window. Null in a local one. */
export function describeLocalhost(
  remoteName: string | undefined,
  runsRemotely: boolean,
  hostname: string,
): string | null {
  const remote = remoteOf(remoteName);
  if (!remote) return null;
  if (!runsRemotely) return `"localhost" is your own computer, not ${remote}.`;
  const way = remote === 'the container' ? ' Add host.docker.internal to reach that.' : '';
  return `"localhost" is ${remote} (${hostname}), not your own computer.${way}`;
}

export interface ProxyReach {
  /** Where the address works, and what the other machine needs. */
  note: string;
  /** For a program on the other machine. Without an address, the editor has to forward the port. */
  other: { where: string; address: string | null } | null;
}

/** A proxy listens only on the loopback of its own machine, and a remote window has two machines. Null in a local one. */
export function reachOfProxy(
  address: string,
  { remoteName, runsRemotely, hostname }: WindowLocation,
): ProxyReach | null {
  const remote = remoteOf(remoteName);
  if (!remote) return null;
  if (runsRemotely) {
    const note = `The proxy's address, ${address}, works on ${remote} (${hostname}), as in this window's terminal.`;
    return { note, other: { where: 'My Computer', address: null } };
  }
  const { port } = new URL(address);
  const here = `The proxy's address, ${address}, works on your own computer, and not in this window's terminal.`;
  if (remote === 'the container') {
    const note = `${here} With Docker Desktop, the container reaches it at host.docker.internal:${port}.`;
    return { note, other: { where: 'the Container', address: `http://host.docker.internal:${port}` } };
  }
  const way =
    remoteName === 'ssh-remote'
      ? `connect with "ssh -R ${port}:127.0.0.1:${port}", or install LLM Lens there`
      : remoteName === 'wsl'
        ? 'turn on mirrored networking, or install LLM Lens there'
        : 'install LLM Lens there';
  return { note: `${here} To record a program on ${remote}, ${way}.`, other: null };
}
