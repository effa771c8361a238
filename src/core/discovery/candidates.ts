import { toFailure } from '../base/failure';
import { logFailure } from '../base/log';
import { parseAddress, parseOllamaHost } from '../http/address';
import { SIMULATOR_PORT } from '../runtimes/simulator';
import { scanLinux } from './scan-linux';
import { scanMac, scanWindows } from './scan-tools';
import { serverPorts, type Listener, type ServerPorts } from './server-ports';

const DEFAULT_PORTS = {
  ollama: [11434],
  llamaCpp: [8080, 9931],
  vllm: [8000],
  sglang: [30000],
  lmStudio: [1234],
  liteLlm: [4000],
  tensorSharp: [5000],
  koboldCpp: [5001],
  jan: [1337],
  dockerModelRunner: [12434],
  lemonade: [13305],
  simulator: [SIMULATOR_PORT],
};

export const defaultPorts = (): number[] => Object.values(DEFAULT_PORTS).flat();

export interface Candidate {
  url: string;
  source: 'user' | 'environment' | 'default' | 'process' | 'kept';
  /** The address as the user wrote it. */
  written?: string;
  /** Nothing but a default port suggests a server here, so it gets no row unless one answers. */
  guessed: boolean;
}

export interface CandidateSources {
  addresses: string[];
  /** Also look at default ports, `OLLAMA_HOST` and the ports of model servers' processes. */
  automatic: boolean;
  ollamaHost?: string | undefined;
  /** Servers that keep a row even when nothing else names them or they stop answering, as those with a proxy do. */
  kept?: string[] | undefined;
}

/** The candidates known without a scan, in the order of their rows. A bad address becomes a problem, and the rest are kept. */
export function listCandidates(
  sources: CandidateSources,
  ports: number[],
): { candidates: Candidate[]; problems: string[] } {
  const candidates: Candidate[] = [];
  const problems: string[] = [];
  const attempt = (prefix: string, read: () => Candidate[]): void => {
    try {
      candidates.push(...read());
    } catch (error) {
      logFailure(`${prefix}Reading an address`, error, 'debug');
      problems.push(prefix + toFailure(error).message);
    }
  };

  for (const written of sources.addresses) {
    attempt('', () => {
      const { url, hostOnly } = parseAddress(written);
      const urls = hostOnly ? ports.map((port) => `${url}:${port}`) : [url];
      return urls.map((each) => ({ url: each, source: 'user', written, guessed: hostOnly }));
    });
  }
  const { automatic, ollamaHost } = sources;
  if (automatic && ollamaHost?.trim()) {
    attempt('OLLAMA_HOST: ', () => [{ url: parseOllamaHost(ollamaHost), source: 'environment', guessed: false }]);
  }
  if (automatic) {
    for (const port of ports) candidates.push({ url: `http://localhost:${port}`, source: 'default', guessed: true });
  }
  return { candidates, problems };
}

export async function scanServerPorts(): Promise<ServerPorts> {
  const scan = process.platform === 'win32' ? scanWindows : process.platform === 'darwin' ? scanMac : scanLinux;
  return serverPorts(...(await scan()));
}

export function processCandidates(servers: Listener[]): Candidate[] {
  const isLocalV4 = ({ host }: Listener): boolean => host === '0.0.0.0' || host === '127.0.0.1';
  const isLocalV6 = ({ host }: Listener): boolean => host === '::' || host === '::1';

  const hostFor = (listener: Listener): string => {
    const onSamePort = servers.filter(({ port }) => port === listener.port);
    const sharesPort = onSamePort.some((other) => other.pid !== listener.pid && isLocalV4(other));
    if (isLocalV6(listener) && sharesPort) return '[::1]';
    // A server bound to several addresses is still one server.
    const isLocal = onSamePort.some((other) => other.pid === listener.pid && (isLocalV4(other) || isLocalV6(other)));
    if (isLocal) return 'localhost';
    return listener.host.includes(':') ? `[${listener.host}]` : listener.host;
  };

  return servers
    .toSorted((a, b) => a.port - b.port)
    .map((listener) => `http://${hostFor(listener)}:${listener.port}`)
    .filter((url) => URL.canParse(url))
    .map((url) => ({ url, source: 'process', guessed: false }));
}
