import { natsAvailable } from "@longship/servers";
import { expect, test } from "vitest";
import { runExample } from "./run-example.js";

const available = await natsAvailable("2.15");

test.skipIf(!available)(
  "only the approved trip stays booked and paid",
  { timeout: 180_000 },
  async () => {
    const { code, stdout, stderr } = await runExample("trip-booking");
    expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
    expect(stdout).toMatch(/^Bergen: booked .*"cents":42000,"by":"finance"/m);
    expect(stdout).toContain("Tromsø: undid flight and hotel. Rejected: over budget");
    expect(stdout).toMatch(/^Oslo: undid flight and hotel\. .*"approval".* got no event/m);
    expect(stdout).toMatch(/^Svalbard: undid flight\. .*no rooms are left/m);
    expect(stdout).toContain("charged: 42000\nflight bookings: Bergen\nhotel bookings: Bergen\n");
  },
);
