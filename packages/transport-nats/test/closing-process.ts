/** Gets busy, says so, and closes when its input ends. It must then exit by itself. */
import { once } from "node:events";
import { natsTransport } from "../src/index.js";

const [servers, state] = process.argv.slice(2);
const HOUR = 3_600_000;
const ignore = () => undefined;
const told = once(process.stdin.resume(), "end");
const stop = new AbortController();
const connecting = natsTransport({ servers }).connect({
  name: undefined,
  timeout: HOUR,
  signal: stop.signal,
  onDisconnect: () => console.log("disconnected"),
  onReconnect: ignore,
  onError: ignore,
});

if (state === "connecting") {
  console.log("connecting");
  await told;
  stop.abort();
  if (await connecting.catch(ignore)) process.exitCode = 1;
} else {
  const { pubsub, queues, store, close } = await connecting;
  const { signal } = stop;
  const packet = { subject: "a", headers: {}, body: new Uint8Array(0) };
  await queues.define("q", {});
  await store.define("s", {});
  await queues.append("q", [{ body: packet.body, due: Date.now() + HOUR }]);
  await pubsub.subscribe("a", undefined, ignore);
  pubsub.request(packet, HOUR).catch(ignore);
  queues.lease("q", { max: 1, wait: HOUR, duration: HOUR, signal }).catch(ignore);
  store.watch("s", "a.", { after: 0, signal })[Symbol.asyncIterator]().next().catch(ignore);
  console.log("busy");
  await told;
  const body = new Uint8Array(1_000_000);
  for (let sent = 0; state === "backed up" && sent < 30; sent++) {
    pubsub.publish({ ...packet, body }).catch(ignore);
  }
  await close(state === "backed up" ? AbortSignal.timeout(50) : signal);
}
