/** What the booking team and the suppliers' teams agree on. */
import { defineEvent, defineTask } from "longship";
import { z } from "zod";

export const Trip = z.object({ city: z.string(), nights: z.int().min(1) });
const Booking = z.object({ reference: z.string(), cents: z.int() });

/** A booking's task id is its key, and a cancellation names it. */
function supplier(name: string) {
  return {
    book: defineTask(`${name}.book`, { input: Trip, output: Booking }),
    cancel: defineTask(`${name}.cancel`, { input: z.object({ key: z.string() }) }),
  };
}

export const suppliers = { flight: supplier("flight"), hotel: supplier("hotel") };

export const approved = defineEvent("trip.approved", z.object({ by: z.string() }));
export const rejected = defineEvent("trip.rejected", z.object({ reason: z.string() }));
