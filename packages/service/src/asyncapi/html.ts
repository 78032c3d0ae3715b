/** Markup. Only the `html` tag makes it, and all else that goes into that tag is escaped. */
export class Html {
  constructor(readonly text: string) {}
}

type Part = Html | string | false | undefined | readonly Part[];

export function html(literals: TemplateStringsArray, ...parts: Part[]): Html {
  const tidy = literals.map((literal) => literal.replace(/\n\s+/g, "\n"));
  return new Html(String.raw({ raw: tidy }, ...parts.map(render)));
}

function render(part: Part): string {
  if (part instanceof Html) return part.text;
  if (typeof part === "object") return part.map(render).join("");
  return (part || "").replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`);
}
