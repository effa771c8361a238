const WAITING_PER_SLOT = 2;
/** The weight of the latest call in the mean time that a slot is held. */
const SMOOTHING = 0.2;

export interface Ticket {
  /** Null if a slot was free. Otherwise it resolves with whether the call got one before it left. */
  turn: Promise<boolean> | null;
  /** Gives up the slot, or the place in the queue. Call it once. */
  leave(): void;
}

/**
 * Lets a number of calls through at once. Each caller may have twice as many waiting, in order, and a slot that comes
 * free goes to the caller whose last turn is longest ago.
 */
export class Admission {
  waiting = 0;
  private inFlight = 0;
  private turns = 0;
  /** Only of callers that have a call waiting. */
  private readonly queues = new Map<string, Set<() => void>>();
  private readonly lastTurns = new Map<string, number>();
  private meanHeldMs: number | undefined;

  constructor(public slots: number) {}

  get queueLength(): number {
    return this.slots * WAITING_PER_SLOT;
  }

  /** About when a place in a caller's queue comes free. */
  get retryAfterSeconds(): number {
    return Math.max(1, Math.ceil(((this.meanHeldMs ?? 0) * this.queues.size) / this.slots / 1000));
  }

  /** Null when this caller's queue is full. Without keys, all calls have one caller. */
  enter(caller = ''): Ticket | null {
    let startedAt: number | undefined;
    let announce: ((hasSlot: boolean) => void) | undefined;
    const start = (): void => {
      this.inFlight++;
      this.lastTurns.set(caller, ++this.turns);
      startedAt = performance.now();
      announce?.(true);
    };
    const leave = (): void => {
      if (startedAt !== undefined) return this.release(performance.now() - startedAt);
      this.dequeue(caller, start);
      announce?.(false);
    };
    if (this.inFlight < this.slots && this.waiting === 0) {
      start();
      return { turn: null, leave };
    }
    const queue = this.queues.get(caller) ?? new Set();
    if (queue.size >= this.queueLength) return null;
    this.queues.set(caller, queue.add(start));
    this.waiting++;
    return { turn: new Promise((resolve) => (announce = resolve)), leave };
  }

  /** Calls that are under way or waiting keep their places. */
  resize(slots: number): void {
    this.slots = slots;
    while (this.inFlight < slots && this.waiting > 0) {
      const lastTurn = (caller: string): number => this.lastTurns.get(caller) ?? 0;
      const caller = [...this.queues.keys()].reduce((best, other) => (lastTurn(other) < lastTurn(best) ? other : best));
      const [start] = this.queues.get(caller) ?? [];
      if (!start) return;
      this.dequeue(caller, start);
      start();
    }
  }

  private dequeue(caller: string, start: () => void): void {
    const queue = this.queues.get(caller);
    if (queue?.delete(start)) this.waiting--;
    if (queue?.size === 0) this.queues.delete(caller);
  }

  private release(heldMs: number): void {
    this.meanHeldMs = this.meanHeldMs === undefined ? heldMs : this.meanHeldMs + (heldMs - this.meanHeldMs) * SMOOTHING;
    this.inFlight--;
    // With nobody waiting, earlier turns no longer matter.
    if (this.inFlight + this.waiting === 0) this.lastTurns.clear();
    this.resize(this.slots);
  }
}
