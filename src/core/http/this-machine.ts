import { hostname, networkInterfaces } from 'node:os';

export const bareHost = (url: URL): string => url.hostname.replace(/^\[|\]$/g, '');

/** For a host to listen on: no other machine can reach it. */
export const isLoopback = (host: string): boolean => /^(localhost|127(\.\d+){3}|::1|\[::1\])$/.test(host);

/** For an address to call: it leads to this machine, wherever it is used. */
export function isLoopbackUrl(url: string): boolean {
  const host = URL.canParse(url) ? bareHost(new URL(url)) : '';
  return isLoopback(host) || /^(.+\.localhost|0\.0\.0\.0|::)$/.test(host);
}

/** Also by its name, or by its address on a network. */
export function isThisMachine(url: string): boolean {
  const own = Object.values(networkInterfaces()).flatMap((list = []) => list.map(({ address }) => address));
  return (
    isLoopbackUrl(url) || (URL.canParse(url) && [hostname().toLowerCase(), ...own].includes(bareHost(new URL(url))))
  );
}
