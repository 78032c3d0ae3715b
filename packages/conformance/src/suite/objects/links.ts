import assert from "node:assert/strict";
import { NotFoundError, ValidationError } from "@longship/bus-core";
import { ConflictError, openBucket } from "@longship/objstore";
import { assertRefused } from "../harness/refusal.js";
import type { Section } from "../harness/section.js";
import { openFiles, readText } from "./harness.js";

const broken = (reason: string) => ({ name: "BrokenLinkError", reason });

export const objectLinks: Section = {
  title: "objects: links",
  cases: {
    async "follows a link to whatever its target holds now, and deletes only the link"(t) {
      const files = await openFiles(t);
      await files.put("a", "first");
      const { link } = await files.link("latest", "a");
      assert.deepEqual(link, { bucket: "files", bare: false, name: "a" });
      await files.put("a", "second");
      assert.equal(await readText(files, "latest"), "second");
      assert.deepEqual(await files.resolve("latest"), await files.info("a"));
      await files.delete("latest");
      assert.equal(await readText(files, "a"), "second");
    },

    async "links to an object of another bucket, and to a whole bucket"(t) {
      const archive = await openBucket(await t.bus(), "archive/二〇二五");
      await archive.put("a", "old");
      const files = await openFiles(t);
      await files.link("object", { bucket: archive, name: "a" });
      await files.link("bucket", { bucket: archive });
      assert.equal(await readText(files, "object"), "old");
      const opened = await files.openLink("bucket");
      assert.deepEqual([opened.name, await readText(opened, "a")], [archive.name, "old"]);
      await assertRefused(() => files.getBytes("bucket"), ValidationError, "openLink");
      await assert.rejects(files.openLink("object"), ValidationError);

      await archive.destroy();
      await assert.rejects(files.getBytes("object"), broken("dangling"));
      await assert.rejects(files.openLink("bucket"), broken("dangling"));
    },

    async "reports a dangling link and a circular one"(t) {
      const files = await openFiles(t);
      for (const name of ["a", "b"]) await files.put(name, "x");
      await files.link("to-a", "a");
      await files.link("to-b", "b");
      for (const name of ["a", "b"]) await files.delete(name);
      await assert.rejects(files.get("to-a"), broken("dangling"));
      await files.rename("to-a", "b");
      await files.rename("to-b", "a");
      await assert.rejects(files.get("a"), broken("circular"));
      await assert.rejects(files.resolve("b"), broken("circular"));
    },

    async "refuses a link to nothing, to a link, or in place of an object"(t) {
      const files = await openFiles(t);
      for (const name of ["a", "b"]) await files.put(name, name);
      await files.link("link", "a");
      await assert.rejects(files.link("other", "none"), NotFoundError);
      await assert.rejects(files.link("other", "link"), ValidationError);
      await assert.rejects(files.link("b", "a"), ConflictError);
      await files.link("link", "b");
      assert.equal(await readText(files, "link"), "b");
    },
  },
};
