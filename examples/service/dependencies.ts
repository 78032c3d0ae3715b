/** Stand-ins for a price list, a warehouse, a payment provider and a mail server. */
import { setTimeout as sleep } from "node:timers/promises";
import { PermanentError } from "longship";
import { defineDependency, defineScoped } from "longship/service";

export const prices = defineDependency("prices", {
  create: () => ({ oar: 4_900, sail: 32_500 }),
});

export const warehouse = defineDependency("warehouse", {
  create: ({ log }) => ({
    reserve: (order: string) => log.info({ order }, "Reserved"),
    release: (order: string) => log.info({ order }, "Released"),
  }),
});

export const payments = defineDependency("payments", {
  create: ({ log }) => ({
    async charge(order: string, cents: number, key: string) {
      await sleep(20);
      if (cents > 100_000) throw new PermanentError("card declined");
      log.info({ order, cents, key }, "Charged");
    },
    refund: (key: string) => log.info({ key }, "Refunded"),
  }),
});

export const mailServer = defineDependency("mail server", {
  create: ({ log }) => ({
    deliver: (to: string, text: string) => log.info({ to, text }, "Mailed"),
  }),
});

/** Each task has its own. What it holds is sent only if the handler succeeds. */
export const drafts = defineScoped("drafts", {
  use: { mailServer },
  create({ mailServer }) {
    const mails: { to: string; text: string }[] = [];
    return {
      add: (to: string, text: string) => mails.push({ to, text }),
      send: () => mails.forEach(({ to, text }) => mailServer.deliver(to, text)),
    };
  },
  dispose(drafts, { failed }) {
    if (!failed) drafts.send();
  },
});
