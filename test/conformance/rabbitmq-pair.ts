import { amqpTransport } from "longship/amqp";
import { postgresStore } from "longship/postgres";
import { withStore } from "longship/transport";

/** An address is RabbitMQ's port and PostgreSQL's, with a comma between. */
export function pairAt(address: string) {
  const [rabbit, postgres] = address.split(",");
  return withStore(
    amqpTransport({ url: `amqp://127.0.0.1:${rabbit}` }),
    postgresStore({ url: `postgres://postgres@127.0.0.1:${postgres}/postgres` }),
  );
}
