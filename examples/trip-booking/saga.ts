import { defineSaga, type Duration } from "longship";
import { approved, rejected, suppliers, Trip } from "./contracts.js";

export interface Payments {
  charge(key: string, cents: number): Promise<void>;
  /** Succeeds also if nothing was charged under the key. */
  refund(key: string): Promise<void>;
}

export function tripBooking(payments: Payments, approvalTimeout: Duration = "2d") {
  return defineSaga({
    name: "trip",
    input: Trip,
    async run(saga, trip) {
      const book = (name: keyof typeof suppliers) =>
        saga.call(name, suppliers[name].book, trip, {
          timeout: "1m",
          undo: { task: suppliers[name].cancel, data: ({ key }) => ({ key }) },
        });
      const [flight, hotel] = await Promise.all([book("flight"), book("hotel")]);

      const cents = flight.cents + hotel.cents;
      saga.setState({ toApprove: cents });
      const answer = await saga.waitFor("approval", [approved, rejected], {
        timeout: approvalTimeout,
      });
      if (answer.type === "trip.rejected") throw new Error(`Rejected: ${answer.data.reason}`);

      await saga.step("charge", {
        do: ({ key }) => payments.charge(key, cents),
        undo: ({ key }) => payments.refund(key),
      });
      return { flight: flight.reference, hotel: hotel.reference, cents, by: answer.data.by };
    },
  });
}
