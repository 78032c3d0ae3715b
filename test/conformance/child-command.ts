export const child = {
  script: new URL("child.ts", import.meta.url),
  execArgv: ["--import", "tsx", "--conditions", "@longship/source"],
};
