import { hostname } from 'node:os';
import { LensError } from '../base/failure';
import { excerpt } from '../base/json';

/** Locust's own. */
export const MASTER_PORT = 5557;
export const LOOPBACK = '127.0.0.1';

export interface MasterAddress {
  /** An IPv6 address keeps its brackets. */
  host: string;
  port: number;
}

/** A host, a port, or both. */
export function readMasterAddress(typed: string): MasterAddress {
  const text = typed
    .trim()
    .replace(/^(tcp|https?):\/\/|\/$/gi, '')
    .replace(/^\d+$/, ':$&')
    .replace(/^\*/, '0.0.0.0')
    .replace(/^[\da-f]*:[\da-f]*:[\da-f:]*$/i, '[$&]');
  const [whole, host = LOOPBACK, port = MASTER_PORT] = /^(\[[\da-f:.]+\]|\w[\w.-]*)?(?::(\d+))?$/i.exec(text) ?? [];
  if (!whole || Number(port) > 65535)
    throw new LensError(
      'usage',
      `"${excerpt(typed, 80)}" is not a host and port. Write it like 10.0.0.5:${MASTER_PORT}.`,
    );
  return { host: host.toLowerCase() === 'localhost' ? LOOPBACK : host, port: Number(port) };
}

export const showMasterAddress = ({ host, port }: MasterAddress): string => `${host}:${port}`;

/** Where a worker finds a master that listens here. */
export function reachedFrom(where: 'this machine' | 'elsewhere', { host, port }: MasterAddress): MasterAddress {
  const isEverywhere = host === '0.0.0.0' || host === '[::]';
  return { host: !isEverywhere ? host : where === 'elsewhere' ? hostname() : LOOPBACK, port };
}
