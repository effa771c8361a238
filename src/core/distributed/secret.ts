// The secret that a master shares with its workers. It never leaves a machine: each end derives the same key from it,
// with which the locustfile encrypts the connection.
import { randomBytes, scryptSync } from 'node:crypto';
import { LensError } from '../base/failure';
import { showMasterAddress, type MasterAddress } from './master-address';
import { isLoopback } from '../http/this-machine';

export const SECRET_VARIABLE = 'LLM_LENS_WORKER_SECRET';
const MIN_SECRET_CHARS = 16;
const KEY_BYTES = 32;
const HOW_TO_SET = `Set ${SECRET_VARIABLE} to the same random text for the master and each worker, such as the output of: openssl rand -hex 16`;

/** The key for the connection to a master at this address, in hex. Null if it is on loopback and no secret is set. */
export function connectionKey(master: MasterAddress, variables: NodeJS.ProcessEnv): string | null {
  const secret = variables[SECRET_VARIABLE]?.trim();
  if (!secret && isLoopback(master.host)) return null;
  if (!secret) {
    const address = showMasterAddress(master);
    throw new LensError('usage', `Other machines can reach ${address}, so a shared secret is needed. ${HOW_TO_SET}`);
  }
  if (secret.length < MIN_SECRET_CHARS)
    throw new LensError('usage', `The workers' secret needs at least ${MIN_SECRET_CHARS} characters. ${HOW_TO_SET}`);
  // A slow hash, since whoever records a handshake can try guesses against it.
  return scryptSync(secret, 'llm-lens workers', KEY_BYTES).toString('hex');
}

/** For a run whose workers we start ourselves, so that no other user of this machine can join it. */
export const randomKey = (): string => randomBytes(KEY_BYTES).toString('hex');
