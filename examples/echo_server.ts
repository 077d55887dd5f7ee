// Listens on an HTTP and an HTTPS port, shows each request's headers and form fields, and runs
// until its Stop button is pressed.
//
//   deno run --allow-net examples/echo_server.ts
import { type Html, html, htmlResponse, readForm, serve, type Server } from "@scopekit/core/http";

const STYLE = html`
  <style>
    :root { color-scheme: light dark; --line: #8884; --accent: #2563eb; }
    body { font: 16px/1.5 system-ui, sans-serif; max-width: 48rem; margin: 2rem auto; padding: 0 1rem; }
    h1 { margin-bottom: 0; }
    h2 { font-size: 1.1rem; margin: 2rem 0 0.5rem; }
    table { width: 100%; border-collapse: collapse; table-layout: fixed; }
    th, td { padding: 0.3rem 0.5rem; border-top: 1px solid var(--line); text-align: left; vertical-align: top; }

    th, td, code { font: 0.85rem/1.5 ui-monospace, monospace; overflow-wrap: anywhere; }
    th { width: 30%; font-weight: 600; }
    form { display: flex; flex-wrap: wrap; gap: 1rem; align-items: center; }
    input, button { font: inherit; padding: 0.3rem 0.8rem; border: 1px solid var(--line); border-radius: 6px; }
    button { background: var(--accent); color: white; cursor: pointer; }
    button[name="stop"] { background: #b91c1c; margin-left: auto; }
  </style>
`;

function page(title: string, content: Html): Response {
  return htmlResponse(html`
    <!DOCTYPE html>
    <html lang="en">
      <head>
        <meta name="viewport" content="width=device-width">
        <title>${title}</title>
        ${STYLE}
      </head>
      <body>
        <h1>${title}</h1>
        ${content}
      </body>
    </html>
  `);
}

function table(id: string, pairs: Iterable<[string, string]>): Html {
  const rows = Array.from(pairs, ([name, value]) =>
    html`
      <tr>
        <th>${name}</th>
        <td>${value}</td>
      </tr>
    `);
  return rows.length > 0 ? html`<table id="${id}">${rows}</table>` : html`<p>None.</p>`;
}

const listen = [{ port: 0 }, { port: 0, tls: "self-signed" }] as const;

await using server: Server = await serve({ listen }, async (request) => {
  const form = await readForm(request);
  if (form.has("stop")) {
    server.stop();
    return page("Goodbye", html`<p>The server has stopped.</p>`);
  }
  return page(
    "Your request",
    html`
      <p><code>${request.method} ${request.url}</code></p>
      <h2>Submit a form, and see what happens</h2>
      <form method="post">
        <label>Text <input name="textfield"></label>
        <label><input type="checkbox" name="yesno"> Checkbox</label>
        <button name="submit" value="Submit">Submit</button>
        <button name="stop" value="Stop">Stop server</button>
      </form>
      <h2>Form fields</h2>
      ${table("fields", form)}
      <h2>Headers</h2>
      ${table("headers", request.headers)}
    `,
  );
});

for (const url of server.urls) console.log(`Listening on ${url}`);
await server.finished;
