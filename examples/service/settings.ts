import { memoryTransport } from "longship/memory";
import { natsTransport } from "longship/nats";

const { NATS_URL, HOST = "127.0.0.1", PORT = "3000" } = process.env;

export const transport = NATS_URL ? natsTransport({ servers: NATS_URL }) : memoryTransport();
export const address = { host: HOST, port: Number(PORT) };
