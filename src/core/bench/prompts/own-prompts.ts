import { createHash } from 'node:crypto';
import type { Dataset } from '../../dataset/dataset';
import type { DatasetPrompt } from '../../dataset/prompt';
import type { SavedTarget } from '../results/run';

/** Where one side stands in the file. Its next prompt is read ahead, so that no call waits for the disk. */
interface Place {
  prompts: AsyncGenerator<DatasetPrompt, void>;
  reading: Promise<void>;
  next: DatasetPrompt | null;
  fault: Error | null;
}

/** Hands out the prompts of the user's file in order. A step goes on where the last one stopped, and wraps at the end. */
export class OwnPrompts {
  /** Set once a call was due and its prompt could not be read. */
  fault: Error | null = null;
  /** Each side of a comparison has its own place, so that both get the same prompts. */
  private readonly places = new Map<SavedTarget, Place>();
  private readonly sent = new Set<string>();

  constructor(private readonly dataset: Dataset) {}

  /** Infinity while the end of a large file has not been seen. */
  get count(): number {
    return this.dataset.count ?? Infinity;
  }

  /** Whether `next` has a prompt for this side. */
  async isReady(target: SavedTarget): Promise<boolean> {
    let place = this.places.get(target);
    if (!place) {
      place = { prompts: this.dataset.prompts(), reading: Promise.resolve(), next: null, fault: null };
      this.places.set(target, place);
      place.reading = this.readAhead(place);
    }
    await place.reading;
    this.fault ??= place.fault;
    return place.next !== null;
  }

  /** `sentBefore` tells that this model on this server has had the same messages in this run, and may have them cached. */
  next(target: SavedTarget): { prompt: DatasetPrompt; sentBefore: boolean } {
    const place = this.places.get(target);
    const prompt = place?.next;
    if (!place || !prompt) throw new Error('A prompt was taken before it was ready.');
    place.reading = this.readAhead(place);

    const identity = JSON.stringify([target.endpoint.url, target.model, prompt.messages]);
    const digest = createHash('sha256').update(identity).digest('base64');
    const sentBefore = this.sent.has(digest);
    this.sent.add(digest);
    return { prompt, sentBefore };
  }

  async close(): Promise<void> {
    await Promise.all([...this.places.values()].map(({ reading }) => reading));
    await this.dataset.close();
  }

  private async readAhead(place: Place): Promise<void> {
    place.next = null;
    try {
      let read = await place.prompts.next();
      if (read.done) read = await (place.prompts = this.dataset.prompts()).next();
      place.next = read.value ?? null;
    } catch (error) {
      place.fault = error as Error;
    }
  }
}
