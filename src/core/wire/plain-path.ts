import { unescape } from 'node:querystring';
import { posix } from 'node:path';

/**
 * The one spelling of a request's path, without its query. Some server or gateway overlooks each of the differences
 * that this removes: percent-encoding, case, repeated and trailing slashes, dot segments, parameters and fragments.
 */
export function plainPath(target: string): string {
  const decoded = unescape(target.replace(/[?#].*/s, '')).toLowerCase();
  return posix.normalize(`/${decoded.replaceAll('\\', '/').replace(/;[^/]*/g, '')}`).replace(/(?<=.)\/$/s, '');
}
