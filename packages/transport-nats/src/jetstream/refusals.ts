/** The errors of the JetStream API, which are called refusals here, as Longship's error classes. */
import {
  BrokerError,
  ConnectionError,
  NotFoundError,
  SealedError,
  UnsupportedError,
} from "@longship/bus-core";

/** The `error` field of a JetStream API response. */
export interface Refusal {
  readonly err_code?: number;
  readonly description: string;
}

/** The server's `err_code` values. */
export const CODES = {
  accountFull: 10002,
  unavailable: 10008,
  noConsumer: 10014,
  serverFull: 10023,
  noMessage: 10037,
  offForAccount: 10039,
  notCreated: 10049,
  nameInUse: 10058,
  noStream: 10059,
  subjectsInUse: 10065,
  wrongLastId: 10070,
  wrongLastSequence: 10071,
  notClustered: 10074,
  off: 10076,
  notStored: 10077,
  filterInUse: 10100,
  sealed: 10109,
  noRollup: 10111,
  sameIdUnderWay: 10158,
  sameSubjectUnderWay: 10164,
};

/** A refusal that no other error class stands for. */
class RefusedError extends BrokerError {
  constructor(
    message: string,
    readonly refusal: Refusal,
  ) {
    super(message, { cause: refusal });
  }
}

export function isRefused(error: unknown, ...codes: number[]): boolean {
  return error instanceof RefusedError && codes.includes(error.refusal.err_code ?? 0);
}

export function refusalError(refusal: Refusal, stream: string): Error {
  switch (refusal.err_code) {
    case CODES.noStream:
      return new NotFoundError(`The stream ${stream} does not exist.`);
    case CODES.sealed:
      return new SealedError(`${stream} is sealed, and cannot be changed.`);
    case CODES.notClustered:
      return needsCluster(stream);
    case CODES.unavailable:
      return unavailable(stream);
    default:
      return new RefusedError(
        `JetStream refused a call on ${stream || "the account"}: ${refusal.description}.`,
        refusal,
      );
  }
}

export function needsCluster(stream: string): UnsupportedError {
  return new UnsupportedError(
    `${stream} cannot have \`replicas\` above 1: the server is not part of a cluster.`,
  );
}

export function unavailable(stream: string): ConnectionError {
  return new ConnectionError(
    `JetStream cannot serve ${stream || "the account"} now. The server may be stopping, or its cluster choosing a leader.`,
  );
}

export function jetStreamOff(): UnsupportedError {
  return new UnsupportedError(
    "JetStream is off, and queues, topics, sagas and buckets need it. Start the server with `nats-server --jetstream`, and enable JetStream for the account.",
  );
}
