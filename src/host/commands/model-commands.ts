import * as vscode from 'vscode';
import { countOf } from '../../core/format';
import { holdsMemory, labelIfSimulated, type Endpoint } from '../../core/runtimes/endpoint';
import {
  changeModel,
  describeLoad,
  describeUnload,
  unloadAll,
  type ChangeOptions,
  type ModelAction,
} from '../../core/runtimes/model-control';
import type { Activities } from '../activities';
import type { CommandTable } from '../ids';
import { inform, withCancellableProgress } from '../notify';
import type { OwnLoads } from '../own-loads';
import type { Servers } from '../servers';
import { readSetting } from '../settings';
import { pickEndpoint, pickModel } from './pick';

const ABLE = 'This works on Ollama, and on llama.cpp as a router.';

export function modelCommands(
  servers: Servers,
  activities: Activities,
  ownLoads: OwnLoads,
): CommandTable<'loadModel' | 'unloadModel' | 'unloadAll' | 'copyModelName'> {
  /** Shows the work in the tree and a notification, and then what it did. */
  const perform = async (
    action: ModelAction,
    endpoint: Endpoint,
    models: string[],
    work: (options: ChangeOptions) => Promise<string>,
  ): Promise<void> => {
    const verb = action === 'load' ? 'Loading' : 'Unloading';
    const timeoutMs = readSetting(`${action}TimeoutSeconds`) * 1000;
    const title = `${verb} ${models.length === 1 ? models[0] : countOf(models.length, 'model')}`;
    const targets = models.map((model) => ({ url: endpoint.url, model }));
    const outcome = await activities.during(verb, targets, () =>
      withCancellableProgress(title, (signal) => work({ timeoutMs, signal })).finally(() =>
        servers.refreshEndpoint(endpoint.url),
      ),
    );
    inform(labelIfSimulated(endpoint, outcome));
  };

  return {
    async loadModel(row) {
      const { endpoint, model } = await pickModel(servers, row, {
        title: 'Load Model',
        whenEmpty: `There is no model to load. ${ABLE}`,
        fits: (each) => each.endpoint.canLoad && each.model.loaded === false,
      });
      ownLoads.willUse(endpoint.url, model.id);
      await perform('load', endpoint, [model.id], async (options) =>
        describeLoad(await changeModel('load', servers.accessTo(endpoint.url), endpoint, model.id, options)),
      );
    },

    async unloadModel(row) {
      const { endpoint, model } = await pickModel(servers, row, {
        title: 'Unload Model',
        whenEmpty: `There is no loaded model to unload. ${ABLE}`,
        fits: (each) => each.endpoint.canLoad && holdsMemory(each.model),
      });
      await perform('unload', endpoint, [model.id], async (options) =>
        describeUnload([await changeModel('unload', servers.accessTo(endpoint.url), endpoint, model.id, options)]),
      );
    },

    async unloadAll(row) {
      const endpoint = await pickEndpoint(servers, row, {
        title: 'Unload All Models',
        whenEmpty: `There is no loaded model to unload. ${ABLE}`,
        fits: ({ canLoad, models }) => canLoad && models.some(holdsMemory),
      });
      const loaded = endpoint.models.filter(holdsMemory).map(({ id }) => id);
      await perform('unload', endpoint, loaded, async (options) =>
        describeUnload(await unloadAll(servers.accessTo(endpoint.url), endpoint, options)),
      );
    },

    copyModelName: ({ model }) => model && vscode.env.clipboard.writeText(model),
  };
}
