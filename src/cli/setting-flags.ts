import { Option, type Command } from 'commander';
import { defaultConfig, helpOf, type Kind, type Setting, type TypedSettings } from '../core/bench/for-commands';

/** Makes a flag of each setting. What is given for it goes into `typed`. */
export function addSettings(command: Command, kind: Kind, settings: Setting[], typed: TypedSettings): void {
  for (const setting of settings) {
    const { flag, value, list } = setting;
    const help = helpOf(kind, setting);
    const usual = setting.show(defaultConfig(kind));
    const option = new Option(`--${flag} <${value}>`, usual ? `${help} (default: ${usual})` : help);
    command.addOption(
      option.argParser<string | string[]>((text, earlier) => {
        if (!list) return (typed[flag] = text);
        // With a space, since 1,128 could be one number.
        const all = [earlier ?? [], text].flat();
        typed[flag] = all.join(', ');
        return all;
      }),
    );
  }
}
