import { ValidationError } from "@longship/bus-core";
import pg, { type Client, type Pool, type PoolConfig } from "pg";

export const ignore = () => undefined;

/** Where a connection's clients come from. */
export interface Source {
  readonly pool: Pool;
  /** The server's address, for errors. */
  readonly where: string;
  /** A client like the pool's, which the pool knows nothing of. It is not connected yet. */
  newClient(): Client;
  /** Ends a pool that is the store's own. */
  end(): void;
}

/** What pg's JavaScript client has, and its native one lacks. */
interface Internals {
  readonly connection?: Client["connection"];
  readonly _connecting?: boolean;
}

const guarded = new WeakSet<Pool>();

/** The user's pool, which outlives the store. */
export function borrowPool(pool: Pool): Source {
  // The pool has dropped the idle client that failed, but an unheard event would end the process.
  // The listener stays, as do the clients that the store made the pool open.
  if (!guarded.has(pool)) guarded.add(pool.on("error", ignore));
  const { Client = pg.Client } = pool as { Client?: typeof pg.Client };
  const newClient = () => new Client(pool.options).on("error", ignore);
  return { pool, where: addressOf(newClient), newClient, end: ignore };
}

export function ownPool(config: PoolConfig): Source {
  // The pool offers no way to end a client that is still connecting.
  const clients = new Set<Client>();
  class Tracked extends pg.Client {
    override connect(): Promise<Client>;
    override connect(callback: (error: Error) => void): void;
    override connect(callback?: (error: Error) => void): Promise<Client> | void {
      clients.add(this.on("error", ignore).once("end", () => clients.delete(this)));
      return callback ? super.connect(callback) : super.connect();
    }
  }
  const pool = new pg.Pool({ ...config, Client: Tracked });
  return {
    ...borrowPool(pool),
    end() {
      pool.end().catch(ignore);
      for (const client of clients) hangUp(client);
    },
  };
}

/** Says goodbye, but does not wait for a server that may never answer. */
export function hangUp(client: Pick<Client, "end"> & Internals): void {
  // pg never settles the `connect` of a client that was ended meanwhile.
  if (client._connecting !== true) client.end().catch(ignore);
  client.connection?.stream.destroy();
}

function addressOf(newClient: () => Client): string {
  try {
    const { host, port } = newClient();
    return `${host}:${port}`;
  } catch (error) {
    // The error itself may hold the URL, and so the password.
    const { code = "no code" } = error as NodeJS.ErrnoException;
    throw new ValidationError(
      `postgresStore: pg cannot use the connection's settings (${code}). Check the URL, its escapes, and any file that it names.`,
    );
  }
}
