import type { ToolCall, ToolCallDelta } from '../wire/codec';

/** Joins tool calls that arrive whole, in fragments, or with a missing or repeated index. */
export class ToolCallAssembler {
  readonly calls: ToolCall[] = [];
  private readonly latestAt = new Map<number | null, ToolCall>();

  add({ index, id, name, arguments: fragment }: ToolCallDelta): void {
    let call = index === null ? this.calls.at(-1) : this.latestAt.get(index);
    const startsAnother = id && call?.id ? id !== call.id : name !== null && Boolean(call?.name);
    if (!call || startsAnother) {
      call = { id, name: '', arguments: '' };
      this.calls.push(call);
      this.latestAt.set(index, call);
    }
    call.id ??= id;
    call.name ||= name ?? '';
    call.arguments += fragment;
  }
}
