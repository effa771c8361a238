import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { generate } from 'selfsigned';
import { scratchFolder } from './cleanup';

const DAY_MS = 86_400_000;

/** A new authority, and a server certificate from it. Each is given as text and as a file. */
export async function certificates({ hosts = ['localhost'], expired = false } = {}) {
  const kind = { keyType: 'ec', algorithm: 'sha256', notBeforeDate: new Date(Date.now() - 9 * DAY_MS) } as const;
  const authority = await generate([{ name: 'commonName', value: 'Test authority' }], {
    ...kind,
    extensions: [{ name: 'basicConstraints', cA: true }],
  });
  const server = await generate([{ name: 'commonName', value: hosts[0] }], {
    ...kind,
    notAfterDate: new Date(Date.now() + (expired ? -DAY_MS : DAY_MS)),
    ca: { key: authority.private, cert: authority.cert },
    extensions: [{ name: 'subjectAltName', altNames: hosts.map((value) => ({ type: 2 as const, value })) }],
  });
  const texts = { ca: authority.cert, cert: server.cert, key: server.private };
  const folder = scratchFolder();
  const files = { ca: '', cert: '', key: '' };
  for (const [name, text] of Object.entries(texts))
    writeFileSync((files[name] = path.join(folder, `${name}.pem`)), text);
  return { ...texts, files };
}
