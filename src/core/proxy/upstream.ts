import { endsWithVersion } from '../http/address';
import type { Credentials } from '../http/credentials';
import { secretsOfAccess } from '../http/secrets';
import { Transport, type Access } from '../http/transport';
import { lookThrough, RecordedEndpoint } from '../records/recorded-endpoint';
import type { Endpoint } from '../runtimes/endpoint';
import { dialectOf } from '../runtimes/registry';
import { resumeTracker } from '../sessions/resume-tracker';
import type { SessionTracker } from '../sessions/tracker';
import type { Dialect } from '../wire/codecs';

/** A server behind the proxy. */
export class Upstream {
  readonly url: string;
  readonly recorded: RecordedEndpoint;
  transport: Transport;
  /** The server's keys, earlier ones too, since a call that carries one may still be under way. */
  secrets: string[];
  private readonly hasOwnVersion: boolean;

  static async open(access: Access, endpoint: Endpoint, dataDirectory: string | undefined): Promise<Upstream> {
    return new Upstream({ ...access, url: endpoint.url }, endpoint, await resumeTracker(dataDirectory, endpoint.url));
  }

  private constructor(
    public access: Access,
    endpoint: Endpoint,
    readonly sessions: SessionTracker,
  ) {
    this.url = endpoint.url;
    this.secrets = secretsOfAccess(access);
    this.transport = new Transport({ ...access, headers: undefined });
    this.recorded = new RecordedEndpoint(endpoint, (known, signal) => lookThrough(this.access)(known, signal));
    this.hasOwnVersion = endsWithVersion(this.url);
  }

  /** For looking at the server. A call carries them only where a stage adds them. */
  get credentials(): Credentials {
    return this.access.headers ?? {};
  }

  /** For later calls. Those in flight go on to their end. */
  useAccess(access: Access): void {
    this.access = { ...access, url: this.url };
    this.secrets = [...new Set([...this.secrets, ...secretsOfAccess(access)])];
    this.transport.close();
    this.transport = new Transport({ ...this.access, headers: undefined });
  }

  get dialect(): Dialect {
    return dialectOf(this.recorded.endpoint, null);
  }

  /** A server whose address has a version of its own, such as /v3, has no /v1 below that. */
  pathFor(path: string): string {
    return this.hasOwnVersion && path.startsWith('/v1/') ? path.slice('/v1'.length) : path;
  }

  /** Calls in flight go on to their end. */
  close(): void {
    this.recorded.close();
    this.transport.close();
  }
}
