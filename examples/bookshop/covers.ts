// The books' covers, kept in stasher.
import { html, HttpError } from "@scopekit/core/http";
import { type Client, Transaction } from "@scopekit/core/stasher";

const TYPES = ["image/jpeg", "image/png", "image/svg+xml", "image/webp"];
/** An SVG file may hold scripts. */
const NO_SCRIPTS = { "content-security-policy": "sandbox", "x-content-type-options": "nosniff" };

export async function saveCover(
  stash: Client,
  isbn: string,
  image: Uint8Array,
  type: string,
): Promise<void> {
  if (!TYPES.includes(type)) throw new HttpError(415, `A cover is one of ${TYPES.join(", ")}`);
  const both = new Transaction().set(`covers/${isbn}/image`, image).set(
    `covers/${isbn}/type`,
    type,
  );
  const { status } = await stash.put(both);
  if (status !== "processed") throw new HttpError(503, `The store answered "${status}"`);
}

/** Streams a stored cover, which `scope` keeps open until it has been sent. */
export async function coverResponse(stash: Client, isbn: string, scope: AsyncDisposableStack) {
  const found = scope.use(
    await stash.get([`covers/${isbn}/image`, `covers/${isbn}/type`], { open: true }),
  );
  const [image, type] = [found.get(`covers/${isbn}/image`), found.get(`covers/${isbn}/type`)];
  if (image === undefined || type === undefined) return undefined;
  return new Response(image.readable, {
    headers: { "content-type": await type.text(), ...NO_SCRIPTS },
  });
}

/** A cover for a book that has none. */
export function drawCover(title: string): Response {
  const letters = [...title];
  const hue = letters.reduce((sum, letter) => (sum * 31 + letter.codePointAt(0)!) % 360, 0);
  const image = html`
    <svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 120 150">
      <rect width="120" height="150" fill="hsl(${hue} 32% 38%)" />
      <rect x="9" y="9" width="102" height="132" fill="none" stroke="#fff" stroke-opacity=".45" />
      <text x="60" y="94" fill="#fff" font-family="Georgia, serif" font-size="54"
        text-anchor="middle">${letters[0]}</text>
    </svg>
  `;
  return new Response(String(image).trim(), {
    headers: { "content-type": "image/svg+xml", ...NO_SCRIPTS },
  });
}
