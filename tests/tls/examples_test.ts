import assert from "node:assert/strict";
import { runExample } from "../support/run.ts";
import { hasGnutls } from "./support.ts";

Deno.test("the echo example talks, and refuses a stranger", async () => {
  assert.equal(
    await runExample("tls_echo.ts"),
    "TLSv1.3 with CN=127.0.0.1\necho: hello\nwithout caCerts: untrusted\n",
  );
});

Deno.test(
  { name: "the resumption example resumes its second session", ignore: !hasGnutls },
  async () => {
    assert.equal(
      await runExample("tls_resume.ts"),
      "first: TLSv1.3, resumed: false\nsecond: TLSv1.3, resumed: true\n",
    );
  },
);
