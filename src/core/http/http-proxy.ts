// The user's own HTTP proxy, for reaching remote hosts.
import { once } from 'node:events';
import { BlockList, isIP, type Socket } from 'node:net';
import { LensError } from '../base/failure';
import { hostAndPort, portOf } from './address';
import { basicLogin } from './credentials';
import { bareHost } from './this-machine';

const LOCAL_NAME = /^[^.]+$|\.(localhost|local|lan|internal|home\.arpa|ts\.net)$/;
const LOCAL_RANGES = [
  '127.0.0.0/8',
  '10.0.0.0/8',
  '172.16.0.0/12',
  '192.168.0.0/16',
  '169.254.0.0/16',
  '100.64.0.0/10',
  '::1/128',
  'fc00::/7',
  'fe80::/10',
];
const MAX_HEAD_BYTES = 16_384;

export interface ProxySettings {
  /** When set, `proxy` and `noProxy` override the environment's proxy variables. */
  proxy?: string | undefined;
  noProxy?: string[] | undefined;
}

/** This machine, or a private network. */
export function isLocal(url: string): boolean {
  const host = bareHost(new URL(url));
  return isIP(host) ? LOCAL_RANGES.some((range) => isInRange(host, range)) : LOCAL_NAME.test(host);
}

export function proxyFor(url: string, { proxy, noProxy }: ProxySettings = {}, env = process.env): string | undefined {
  const variable = (name: string): string | undefined => env[name.toLowerCase()] || env[name];
  const written =
    proxy?.trim() || variable(url.startsWith('https:') ? 'HTTPS_PROXY' : 'HTTP_PROXY') || variable('ALL_PROXY');
  const exempt = noProxy?.length ? noProxy : (variable('NO_PROXY') ?? '').split(/[,\s]+/);
  if (
    !written ||
    !URL.canParse(url) ||
    isLocal(url) ||
    exempt.some((entry) => isExempt(url, entry.trim().toLowerCase()))
  )
    return undefined;
  return written.includes('://') ? written : `http://${written}`;
}

function isExempt(url: string, entry: string): boolean {
  const host = bareHost(new URL(url));
  if (entry.includes('/')) return isIP(host) !== 0 && isInRange(host, entry);
  const [, name = entry, port] = /^\*?\.?([^:]*)(?::(\d+))?$/.exec(entry) ?? [];
  return entry === '*' || (name !== '' && `.${host}`.endsWith(`.${name}`) && (!port || Number(port) === portOf(url)));
}

function isInRange(host: string, range: string): boolean {
  const [network = '', bits] = range.split('/');
  const family = isIP(host) === 6 ? 'ipv6' : 'ipv4';
  if (isIP(network) !== isIP(host) || !(Number(bits) <= (family === 'ipv6' ? 128 : 32))) return false;
  const list = new BlockList();
  list.addSubnet(network, Number(bits), family);
  return list.check(host, family);
}

export function readProxy(proxy: string): URL {
  const url = URL.parse(proxy);
  if (url?.protocol === 'http:') return url;
  throw new LensError(
    'unreachable',
    'The configured proxy is not an http:// address, the only kind that is supported. Change it, or list this host in NO_PROXY.',
  );
}

export function proxyHeaders({ username, password }: URL): Record<string, string> {
  const decoded = (text: string): string =>
    text.replace(/(%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString());
  return username
    ? { 'proxy-authorization': basicLogin(decoded(username), decoded(password)).authorization ?? '' }
    : {};
}

/** Asks the proxy on `socket` for a tunnel to `target`. */
export async function openTunnel(socket: Socket, proxy: URL, target: URL): Promise<void> {
  const authority = hostAndPort(target.href);
  const headers = Object.entries({ host: authority, ...proxyHeaders(proxy) }).map(
    ([name, value]) => `${name}: ${value}\r\n`,
  );
  socket.write(`CONNECT ${authority} HTTP/1.1\r\n${headers.join('')}\r\n`);
  let head = '';
  while (!head.includes('\r\n\r\n') && head.length < MAX_HEAD_BYTES) {
    await once(socket, 'readable');
    const bytes = socket.read() as Buffer | null;
    if (!bytes) break;
    head += bytes.toString('latin1');
  }
  const status = /^HTTP\/\S+ (\d+)/.exec(head)?.[1];
  if (status === '200') return;
  const remedy =
    status === '407'
      ? 'Put its user name and password in its address.'
      : 'Check the proxy, or list this host in NO_PROXY.';
  throw new LensError(
    'unreachable',
    `The proxy ${proxy.host} ${status ? `answered ${status}` : 'hung up'} when asked for ${authority}. ${remedy}`,
  );
}
