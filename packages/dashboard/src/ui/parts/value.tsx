/** Payloads and errors. Both are only ever text. */
import type { ErrorView, Printed } from "../../protocol.js";
import { Icon } from "./icon.js";

const TOKEN = /("(?:[^"\\]|\\.)*":?|\b(?:true|false|null|undefined|\d[\d.e+-]*n?)\b|<[\da-f ]*>)/;

function classOf(token: string): string {
  if (token.startsWith('"')) return token.endsWith(":") ? "field" : "string";
  return "literal";
}

export function Value({ of: { text, cut } }: { of: Printed }) {
  return (
    <div class="card value">
      <pre tabIndex={0}>
        {text.split(TOKEN).map((token, at) =>
          at % 2 ? (
            <span key={at} class={classOf(token)}>
              {token}
            </span>
          ) : (
            token
          ),
        )}
      </pre>
      {cut && <p>This value is large, so only a part is shown.</p>}
    </div>
  );
}

export function Thrown({ error, open }: { error: ErrorView; open?: boolean }) {
  return (
    <details class="thrown" open={open}>
      <summary>
        <Icon name="chevron" />
        <span>
          <b>{error.name}</b> {error.message}
        </span>
      </summary>
      <pre tabIndex={0}>{error.stack}</pre>
    </details>
  );
}
