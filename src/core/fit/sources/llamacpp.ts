import path from 'node:path';
import { hasCode, LensError } from '../../base/failure';
import { asObject, asObjects, asPositive, asText, asTexts } from '../../base/json';
import { orElse } from '../../base/log';
import { readHeader, type Header } from '../../gguf/header';
import { readModelHeader } from '../../gguf/shards';
import type { ManagementClient } from '../../http/management-client';
import type { Endpoint, Model } from '../../runtimes/endpoint';
import { sum } from '../../stats/summary';
import { shortAddress } from '../../text/format';
import { runsHere } from '../room';
import type { ModelSource } from '../source';
import { gpuChoiceIn } from '../visible-gpus';
import { sourceOf } from './file';
import { gpuPlacesIn, growthLimitsIn, optionsIn } from './llamacpp-options';
import { configureLlamaCpp, isOlderBuild } from './llamacpp-settings';
import { findServerProcesses } from './server-process';

const BY_FILE = 'Give the GGUF file to `llm-lens fit`.';

/** No route gives the header, so it is read from the file that the server names. */
export async function readLlamaCppSource(
  client: ManagementClient,
  endpoint: Endpoint,
  model: Model,
): Promise<ModelSource> {
  const address = shortAddress(endpoint.url);
  if (!runsHere(endpoint))
    throw new LensError(
      'unsupported',
      `llama.cpp does not send a model's header, and ${address} is elsewhere. ${BY_FILE}`,
    );

  const isRouter = endpoint.variant === 'router';
  // A router's models inherit its variables.
  const { server } = await findServerProcesses(endpoint.url);
  // Asked about one of its models, a router would load it. Its list has the arguments that it would use.
  const { fields } = await client.get(isRouter ? '/models' : '/props');
  const listed = asObjects(fields.data).find(({ id }) => id === (model.sharesCopyOf ?? model.id));
  const args = isRouter ? asTexts(asObject(listed?.status).args) : (server?.args ?? []);
  const options = optionsIn(args, server?.variables ?? {});
  const named = asText(fields.model_path) ?? options.MODEL;
  if (!named) throw new LensError('unsupported', `${address} does not name the file of ${model.id}. ${BY_FILE}`);

  const locate = (file: string): string => path.resolve(server?.folder ?? '', file);
  const header = await readModelHeader(locate(named)).catch((error: unknown) => {
    if (!hasCode(error, 'file')) throw error;
    throw new LensError('file', `${address} names a file that cannot be used from here. ${error.message}`);
  });
  if (model.sizeBytes !== null && Math.abs(bytesOf(header) / model.sizeBytes - 1) > 0.1)
    throw new LensError('file', `${locate(named)} is not the file that ${address} has loaded. ${BY_FILE}`);

  const projector = options.MMPROJ;
  const more = projector && (await readHeader(locate(projector)).catch(orElse(null, 'Reading a projector', 'debug')));
  const source = sourceOf(named, { ...header, tensors: header.tensors.concat(more ? more.tensors : []) });
  return {
    ...source,
    ...configureLlamaCpp(source.footprint, options, {
      slots: asPositive(fields.total_slots),
      version: endpoint.version,
      server,
    }),
    growthLimits: { ...growthLimitsIn(options), copiesWholeWindowCache: isOlderBuild(endpoint.version) },
    gpuChoice: { ...gpuChoiceIn(server?.variables ?? null, process.env), places: gpuPlacesIn(options) },
    serverPid: server?.pid,
    residentBytes: isRouter ? null : (server?.residentBytes ?? null),
    notes: [
      ...source.notes,
      ...(!more && model.abilities.vision ? ['Its vision projector is not counted.'] : []),
      ...(options.SPEC_DRAFT_MODEL ? ['Its draft model is not counted.'] : []),
    ],
  };
}

const bytesOf = ({ tensors }: Header): number => sum(tensors.map(({ bytes }) => bytes));
