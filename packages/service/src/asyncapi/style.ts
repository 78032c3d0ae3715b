export const STYLE = `
:root { color-scheme: light dark; --ink: #1c2430; --soft: #566173; --page: #f6f7f9; --card: #fff;
  --line: #dbe0e8; --receive: #0b6b4f; --send: #1d4fb3; }
@media (prefers-color-scheme: dark) { :root { --ink: #e4e9f0; --soft: #9aa6b8; --page: #11151c;
  --card: #1a202a; --line: #303a49; --receive: #5fd3ac; --send: #8db4ff; } }
* { box-sizing: border-box; }
body { display: grid; grid-template-columns: 18rem minmax(0, 54rem); gap: 2rem; margin: 0 auto;
  max-width: 78rem; padding: 2rem; background: var(--page); color: var(--ink);
  font: 15px/1.5 system-ui, sans-serif; overflow-wrap: anywhere; }
nav { position: sticky; top: 2rem; align-self: start; max-height: calc(100vh - 4rem); overflow: auto; }
nav a { display: block; padding: 0.2rem 0; color: inherit; text-decoration: none; }
nav a:hover code { text-decoration: underline; }
h1 { margin: 0; } h2 { margin: 0.2rem 0; font-size: 1.15rem; }
h3 { margin: 1.2rem 0 0.3rem; font-size: 0.95rem; }
nav h2 { margin: 1rem 0 0.3rem; font-size: 0.95rem; }
p { margin: 0.4rem 0; } .text { white-space: pre-wrap; }
small, summary, th { color: var(--soft); font-size: 0.85rem; font-weight: 400; }
code, pre { font-family: ui-monospace, Menlo, Consolas, monospace; font-size: 0.9em; }
section { margin-top: 1.2rem; padding: 1.2rem; background: var(--card); border: 1px solid var(--line);
  border-radius: 8px; scroll-margin-top: 1rem; }
.receive { color: var(--receive); } .send { color: var(--send); }
table { width: 100%; table-layout: fixed; border-collapse: collapse; }
th, td { padding: 0.3rem 0.6rem 0.3rem 0; border-bottom: 1px solid var(--line); text-align: left;
  vertical-align: top; }
td small { display: block; }
summary { margin-top: 0.5rem; cursor: pointer; }
pre { padding: 0.8rem; overflow: auto; background: var(--page); border-radius: 6px; }
@media (max-width: 50rem) { body { display: flex; flex-direction: column; padding: 1rem; }
  nav { position: static; max-height: none; } }
`;
