import type { Access } from '../http/transport';
import type { WireApi } from '../wire/codec';
import type { Dialect } from '../wire/codecs';
import { describeModel, findModel, type Endpoint, type Model } from './endpoint';
import { dialectOf, runtimeOf } from './registry';

/** A model on a server, with all that it takes to call it. It holds credentials, so it is never stored or shown whole. */
export interface Target {
  access: Access;
  endpoint: Endpoint;
  model: Model;
  dialect: Dialect;
}

/** What names a target in settings, messages and command arguments. */
export interface TargetId {
  url: string;
  model: string;
}

/** The model need not be listed, since a list can be closed or incomplete. A null `api` takes the runtime's own. */
export function targetOf(access: Access, endpoint: Endpoint, name: string, api: WireApi | null = null): Target {
  return {
    access: { ...access, url: endpoint.url },
    endpoint,
    model: findModel(endpoint.models, name) ?? describeUnlisted(endpoint, name),
    dialect: dialectOf(endpoint, api),
  };
}

function describeUnlisted(endpoint: Endpoint, name: string): Model {
  const cloud =
    runtimeOf(endpoint).forwardsUnlisted?.(name, endpoint.url) ?? endpoint.models.some((model) => model.cloud);
  return describeModel(name, { cloud });
}

export function idOf({ endpoint, model }: Pick<Target, 'endpoint' | 'model'>): TargetId {
  return { url: endpoint.url, model: model.id };
}
