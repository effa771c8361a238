// Claude Code starts its system prompt with a billing header, whose `cch=` stamp can change with every call.
const STAMPED = /^([^\n]{0,200}?\bcch=)(\w{1,64})/;

/** Some servers ignore the stamp, so it is compared apart from the rest. */
export function splitStamp(system: string): { system: string; stamp: string | undefined } {
  const [whole, start = '', stamp] = STAMPED.exec(system) ?? [];
  return { system: whole === undefined ? system : start + system.slice(whole.length), stamp };
}
