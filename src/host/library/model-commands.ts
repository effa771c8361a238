import * as vscode from 'vscode';
import {
  canLoadModel,
  canPreload,
  holdsMemory,
  holdsOwnCopy,
  labelIfSimulated,
  type Endpoint,
  type LoadSettings,
} from '../../core/runtimes/endpoint';
import {
  changeModel,
  describeLoad,
  describeUnload,
  readLoadSettings,
  unloadAll,
  type ChangeOptions,
  type ModelAction,
} from '../../core/runtimes/model-control';
import type { Target } from '../../core/runtimes/target';
import { countOf } from '../../core/text/format';
import type { Row } from '../../protocol/tree';
import type { Activities } from '../base/activities';
import type { CommandTable } from '../base/ids';
import type { Forecasts } from '../servers/forecasts';
import { inform, withCancellableProgress } from '../base/notify';
import type { OwnLoads } from '../servers/own-loads';
import type { Servers } from '../servers/servers';
import { readSetting } from '../base/settings';
import { askContextSize, confirmFit, tryForecast } from '../ask/ask-fit';
import { askText } from '../ask/ask-text';
import { pickEndpoint, pickModel } from '../ask/pick';

const ABLE = 'This needs a server that loads models on request, such as Ollama.';

export function modelCommands(
  servers: Servers,
  activities: Activities,
  ownLoads: OwnLoads,
  forecasts: Forecasts,
): CommandTable<'loadModel' | 'preloadModel' | 'keepLoaded' | 'unloadModel' | 'unloadAll' | 'copyModelName'> {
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

  const load = async (target: Target, wanted: LoadSettings = {}): Promise<void> => {
    const { endpoint, model } = target;
    const settings = await confirmFit(target, await tryForecast(forecasts, target), wanted);
    ownLoads.willUse(endpoint.url, model.id);
    await perform('load', endpoint, [model.id], async (options) =>
      describeLoad(
        await changeModel('load', servers.accessTo(endpoint.url), endpoint, model.id, { ...options, ...settings }),
      ),
    );
  };
  const pick = (row: Row, title: string, fits: (target: Target) => boolean): Promise<Target> =>
    pickModel(servers, row, {
      title,
      whenEmpty: `There is no model to load. ${ABLE}`,
      fits: (each) => canLoadModel(each.endpoint, each.model) && fits(each),
    });

  return {
    loadModel: async (row) => load(await pick(row, 'Load Model', ({ model }) => model.loaded === false)),
    keepLoaded: async (row) =>
      load(
        await pick(row, 'Keep Model Loaded', ({ endpoint, model }) => canPreload(endpoint, model, 'keepAliveSeconds')),
        {
          keepAliveSeconds: -1,
        },
      ),

    async preloadModel(row) {
      const target = await pick(row, 'Preload Model', ({ endpoint, model }) => canPreload(endpoint, model));
      const size = await askContextSize(target, await tryForecast(forecasts, target));
      const asksTime = canPreload(target.endpoint, target.model, 'keepAliveSeconds');
      const time = asksTime
        ? await askText(
            { title: 'Keep Loaded For', prompt: 'Such as 30m, or forever. Leave empty for the usual.' },
            readLoadSettings,
          )
        : '';
      await load(target, readLoadSettings(time, size));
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
      const loaded = endpoint.models.filter(holdsOwnCopy).map(({ id }) => id);
      await perform('unload', endpoint, loaded, async (options) =>
        describeUnload(await unloadAll(servers.accessTo(endpoint.url), endpoint, options)),
      );
    },

    copyModelName: ({ model }) => model && vscode.env.clipboard.writeText(model),
  };
}
