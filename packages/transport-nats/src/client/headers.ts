import { type Msg, MsgHdrsImpl } from "nats";

export const NO_BYTES = new Uint8Array(0);

/** Headers that are already known to be safe, so the client need not check each character. */
export class HeaderBlock extends MsgHdrsImpl {
  constructor(private readonly lines: string) {
    super();
  }

  override encode(): Uint8Array {
    return Buffer.from(`NATS/1.0\r\n${this.lines}\r\n`, "latin1");
  }
}

export function headerLine(name: string, value: string | number | undefined): string {
  return value === undefined ? "" : `${name}: ${value}\r\n`;
}

export function headerBlock(lines: string): HeaderBlock | undefined {
  return lines === "" ? undefined : new HeaderBlock(lines);
}

/** A repeated header has its values joined by commas. Malformed headers read as none. */
export function readHeaders(message: Msg): Record<string, string> {
  try {
    const headers: Record<string, string> = {};
    // Assigning text to `__proto__` does nothing, so a header of that name is left out.
    for (const [name, values] of message.headers ?? []) headers[name] = values.join(", ");
    return headers;
  } catch {
    return {};
  }
}

/** Whether this is the server saying that nobody listens to the subject of a request. */
export function isNoResponders(message: Msg): boolean {
  try {
    return message.data.length === 0 && message.headers?.code === 503;
  } catch {
    return false;
  }
}
