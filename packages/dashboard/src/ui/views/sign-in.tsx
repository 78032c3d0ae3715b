import { useState } from "preact/hooks";
import { Logo } from "../parts/icon.js";
import { post, refresh } from "../server.js";

export function SignIn() {
  const [problem, setProblem] = useState<string>();
  function submit(event: Event): void {
    event.preventDefault();
    const token = new FormData(event.currentTarget as HTMLFormElement).get("token");
    post("signIn", { token }).then(refresh, (error: unknown) =>
      setProblem((error as Error).message),
    );
  }
  return (
    <main class="alone">
      <form class="card sign-in" onSubmit={submit}>
        <h1 class="brand">
          <Logo /> Longship
        </h1>
        <label>
          Token
          <input name="token" type="password" autocomplete="current-password" required autofocus />
        </label>
        {problem && (
          <p class="notice bad" role="alert">
            {problem}
          </p>
        )}
        <button class="primary">Sign in</button>
      </form>
    </main>
  );
}
