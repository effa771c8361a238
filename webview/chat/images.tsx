import type { JSX } from 'preact';
import type { Image } from '../../src/core/wire/codec';
import { IconButton } from '../shared/icon';

const MAX_IMAGE_BYTES = 10_000_000;
const SIGNATURES = { 'image/png': 'iVBORw0KGgo', 'image/jpeg': '/9j/' };

/** PNG and JPEG pass unchanged, whatever the file is called. Other formats become PNG, since not every runtime reads them. */
export async function readImage(file: File): Promise<Image> {
  if (file.size > MAX_IMAGE_BYTES) throw new Error(`${file.name} is over 10 MB. Scale it down.`);
  const bitmap = await createImageBitmap(file).catch(() => {
    throw new Error(`${file.name} cannot be read as an image. Use PNG, JPEG, WebP, GIF or BMP.`);
  });
  try {
    const data = await base64Of(file);
    const mime = Object.entries(SIGNATURES).find(([, start]) => data.startsWith(start))?.[0];
    if (mime) return { mime, data };
    const canvas = new OffscreenCanvas(bitmap.width, bitmap.height);
    canvas.getContext('2d')?.drawImage(bitmap, 0, 0);
    return { mime: 'image/png', data: await base64Of(await canvas.convertToBlob()) };
  } finally {
    bitmap.close();
  }
}

function base64Of(blob: Blob): Promise<string> {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve((reader.result as string).replace(/^[^,]*,/, ''));
    reader.onerror = () => reject(new Error('The image could not be read. Attach it again.'));
    reader.readAsDataURL(blob);
  });
}

export function Thumbnails({
  images,
  onRemove,
}: {
  images: Image[];
  onRemove?: (image: Image) => void;
}): JSX.Element | null {
  if (images.length === 0) return null;
  return (
    <div class="thumbnails">
      {images.map((image, index) => (
        <span>
          <img src={`data:${image.mime};base64,${image.data}`} alt={`Attached image ${index + 1}`} />
          {onRemove && <IconButton icon="close" label={`Remove Image ${index + 1}`} onClick={() => onRemove(image)} />}
        </span>
      ))}
    </div>
  );
}
