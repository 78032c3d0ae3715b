/** Bytes to text, in whichever of UTF-8 and UTF-16 they are. */
import { TextDecoder } from "node:util";

export class Undecodable extends Error {}

const [LF, CR] = [10, 13];

/**
 * Gives the text of each chunk. Before it throws Undecodable, it gives every whole line that comes
 * before the bad byte, so that a reader who counts lines stands on the right one.
 */
export async function* decode(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined;
  for await (const chunk of withWholeMark(chunks)) {
    decoder ??= new TextDecoder(encodingOf(chunk), { fatal: true });
    let text = "";
    try {
      for (const line of lines(chunk, decoder.encoding === "utf-16le")) {
        text += decoder.decode(line, { stream: true });
      }
    } catch {
      yield text;
      throw new Undecodable();
    }
    yield text;
  }
  try {
    decoder?.decode();
  } catch {
    throw new Undecodable();
  }
}

/** JSON opens with an ASCII character, so UTF-16 shows by a zero byte even without its mark. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || first === 0) return "utf-16be";
  return "utf-8";
}

/** In little-endian UTF-16 a line's end takes one more byte, which may open the next chunk. */
function* lines(chunk: Uint8Array, wide: boolean): Generator<Uint8Array> {
  let start = 0;
  for (let end = 1; end <= chunk.length; end++) {
    const byte = chunk[end - (wide ? 2 : 1)];
    if (byte !== undefined && byte !== LF && byte !== CR && end < chunk.length) continue;
    yield chunk.subarray(start, end);
    start = end;
  }
}

/** A pipe may bring its first byte alone, and it takes two to tell the encoding. */
async function* withWholeMark(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let first: Uint8Array | undefined = new Uint8Array();
  for await (const chunk of chunks) {
    if (!first) yield chunk;
    else if ((first = Buffer.concat([first, chunk])).length >= 2) {
      yield first;
      first = undefined;
    }
  }
  if (first?.length) yield first;
}
