/** The whole page is one answer, whose policy lets nothing run or load but its own script and style. */
import { createHash } from "node:crypto";
import { gzipSync } from "node:zlib";
import { bundleUi } from "../bundle-ui.js";
import { GUARDS } from "./headers.js";

const ICON = encodeURIComponent(
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32"><rect width="32" height="32" rx="7" fill="#17677d"/><path fill="#fff" d="M11 7h10q2 5 0 10H11q2-5 0-10M4 15q2 5 7 5h10q5 0 7-5q0 10-8 10h-8q-8 0-8-10"/></svg>',
);

let assembled: ReturnType<typeof assemble> | undefined;

export async function page({ method, headers }: Request, status: number): Promise<Response> {
  const { html, gzipped, policy } = await (assembled ??= assemble());
  const gzip = /\bgzip\b/.test(headers.get("accept-encoding") ?? "");
  return new Response(method === "HEAD" ? null : gzip ? gzipped : html, {
    status,
    headers: {
      ...GUARDS,
      "content-type": "text/html; charset=utf-8",
      "content-security-policy": policy,
      ...(gzip && { "content-encoding": "gzip" }),
    },
  });
}

async function assemble() {
  const { script, style } = await bundleUi();
  const hash = (text: string) => `'sha256-${createHash("sha256").update(text).digest("base64")}'`;
  const html = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Longship</title>
<link rel="icon" href="data:image/svg+xml,${ICON}">
<style>${style}</style>
<body>
<noscript>The dashboard needs JavaScript.</noscript>
<script>${script}</script>`;
  const policy = `default-src 'none'; script-src ${hash(script)}; style-src ${hash(style)}; img-src data:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'`;
  return { html, gzipped: gzipSync(html), policy };
}
