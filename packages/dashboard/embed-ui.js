import { bundleUi } from "./src/bundle-ui.ts";

/** For the builds: puts the finished page in place of the module that bundles it. */
export const embedUi = {
  name: "embed-ui",
  setup(build) {
    build.onLoad({ filter: /dashboard[\\/]src[\\/]bundle-ui\.ts$/ }, async () => ({
      contents: `export const bundleUi = async () => (${JSON.stringify(await bundleUi())});`,
    }));
  },
};
