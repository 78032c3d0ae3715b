import { createHash } from "node:crypto";
import type {
  AsyncApiDocument,
  Channel,
  ChannelMessage,
  Operation,
  Reference,
} from "./document.js";
import { type Field, fieldsOf } from "./fields.js";
import { Html, html } from "./html.js";
import { STYLE } from "./style.js";

const ACTIONS = { receive: "Receives", send: "Sends" } as const;

/** The document as one page. It has no script, loads nothing, and shows all text as text. */
export function asyncApiHtml(document: AsyncApiDocument): string {
  const { info, servers = {} } = document;
  const operations = Object.entries(document.operations);
  const hash = createHash("sha256").update(STYLE).digest("base64");
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta
          http-equiv="Content-Security-Policy"
          content="default-src 'none'; img-src data:; style-src 'sha256-${hash}'"
        />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <link rel="icon" href="data:," />
        <title>${info.title} ${info.version}</title>
        ${new Html(`<style>${STYLE}</style>`)}
      </head>
      <body>
        <nav>${contents(document, "receive")} ${contents(document, "send")}</nav>
        <main>
          <h1>${info.title} <small>${info.version}</small></h1>
          ${paragraph(info.description)}
          ${Object.entries(servers).map(
            ([name, { protocol, host, description }]) =>
              html`<p>
                ${name}: <code>${protocol}://${host}</code> <small>${description}</small>
              </p>`,
          )}
          ${operations.map(([id, operation]) => section(document, id, operation))}
          ${operations.length === 0 && paragraph("This service has no routes.")}
        </main>
      </body>
    </html>`.text;
}

function contents(document: AsyncApiDocument, action: Operation["action"]) {
  const links = Object.entries(document.operations)
    .filter(([, operation]) => operation.action === action)
    .map(([id, operation]) => {
      const { title, "x-longship-kind": kind } = follow(document, operation.channel) as Channel;
      return html`<a href="#${id}"><code>${title}</code> <small>${kind}</small></a>`;
    });
  const heading = html`<h2 class="${action}">${ACTIONS[action]}</h2>`;
  return links.length > 0 && [heading, links];
}

function section(document: AsyncApiDocument, id: string, operation: Operation): Html {
  const { action, description, messages, reply, "x-longship-group": group } = operation;
  const { title, "x-longship-kind": kind } = follow(document, operation.channel) as Channel;
  return html`<section id="${id}">
    <small>
      <b class="${action}">${ACTIONS[action]}</b> · ${kind}
      ${group !== undefined && html`· group <code>${group}</code>`}
    </small>
    <h2><code>${title}</code></h2>
    ${paragraph(description)}
    ${messages.map((it) => message(document, it, (name) => (name === title ? "Data" : name)))}
    ${reply?.messages.map((it) => message(document, it, () => (kind === "queue" ? "Result" : "Reply")))}
  </section>`;
}

function message(document: AsyncApiDocument, at: Reference, heading: (name: string) => string) {
  const { name, description, contentType, payload } = follow(document, at) as ChannelMessage;
  const type = contentType ?? document.defaultContentType;
  return html`<h3>${heading(name)} <small>${type}</small></h3>
    ${paragraph(description)}
    ${payload ? table(document, payload) : html`<p><small>No schema is given.</small></p>`}`;
}

function table(document: AsyncApiDocument, payload: Reference): Html {
  const fields = fieldsOf(payload, ($ref) => follow(document, { $ref }));
  const [whole, ...parts] = fields;
  const obvious = whole?.type === "object" && !whole.description && parts.length > 0;
  return html`<table>
      <tr>
        <th scope="col">Field</th>
        <th scope="col">Type</th>
        <th scope="col">Notes</th>
      </tr>
      ${(obvious ? parts : fields).map(row)}
    </table>
    <details>
      <summary>JSON Schema</summary>
      <pre>${JSON.stringify(follow(document, payload), null, 2)}</pre>
    </details>`;
}

function row({ path, type, required, description, rules }: Field): Html {
  return html`<tr>
    <td><code>${path || "(all)"}</code>${!required && html`<small>optional</small>`}</td>
    <td><code>${type}</code></td>
    <td>${description}${rules.map((rule) => html`<small>${rule}</small>`)}</td>
  </tr>`;
}

function paragraph(text: string | undefined) {
  return text && html`<p class="text">${text}</p>`;
}

function follow(document: AsyncApiDocument, { $ref }: Reference): unknown {
  const keys = $ref.split("/").map((key) => key.replaceAll("~1", "/").replaceAll("~0", "~"));
  return keys.reduce<unknown>(
    (parent, key): unknown => Object.getOwnPropertyDescriptor(parent ?? {}, key)?.value,
    { "#": document },
  );
}
