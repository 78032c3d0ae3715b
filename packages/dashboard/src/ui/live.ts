/** What the frame keeps fresh for every view. */
import { createContext } from "preact";
import { useContext } from "preact/hooks";
import type { QueueRow, Reads, SagaRow } from "../protocol.js";
import type { Reading } from "./server.js";

interface Live {
  readOnly: boolean;
  sagas: Reading<SagaRow[]>;
  queues: Reading<Reads["queues"]["answer"]>;
}

export const LiveContext = createContext<Live>({ readOnly: true, sagas: {}, queues: {} });
export const useLive = () => useContext(LiveContext);

export function queuesAndGroups({ queues, topics }: Reads["queues"]["answer"]): QueueRow[] {
  return [...queues, ...topics.flatMap(({ groups }) => groups)];
}
