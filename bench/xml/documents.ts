// Seeded documents of three shapes, about `size` bytes each.

const ENGLISH = ("the of and a to in is that it was for on are as with his they at be this from " +
  "have or by one had not but what all were when we there can an your which their said if do " +
  "harbour lantern morning weather journey library question remember mountain").split(" ");
const FOREIGN = ("Straße größer naïve déjà où привет библиотека вопрос утро καλημέρα βιβλίο " +
  "図書館 質問です 朝、 天気予報（晴れ） 旅行 안녕하세요 مكتبة 😀").split(" ");

const HEAD = '<?xml version="1.0" encoding="UTF-8"?>\n<data>\n';
const TAIL = "</data>\n";

type Pick = (bound: number) => number;

function words(pick: Pick, vocabulary: string[], count: number): string {
  return Array.from({ length: count }, () => vocabulary[pick(vocabulary.length)]).join(" ");
}

function chapter(pick: Pick, vocabulary: string[], index: number): string {
  const some = (least: number, more: number) => words(pick, vocabulary, least + pick(more));
  const paragraphs = Array.from({ length: 2 + pick(4) }, () => {
    const inline = [` <em>${some(1, 3)}</em> `, " &amp; ", ".\n      ", ". "][pick(4)];
    return `    <p>${some(10, 50)}${inline}${some(10, 50)}.</p>\n`;
  });
  return `  <chapter id="c${index}">\n    <title>${some(2, 4)}</title>\n${
    paragraphs.join("")
  }  </chapter>\n`;
}

function row(pick: Pick, index: number): string {
  const attributes = {
    id: index,
    sku: `SK-${pick(1e6)}`,
    name: words(pick, ENGLISH, 2),
    price: (pick(1e4) / 100).toFixed(2),
    stock: pick(500),
    updated: `2024-0${1 + pick(9)}-1${pick(10)}`,
    ...pick(3) === 0 && { discount: `${pick(50)}%` },
    active: pick(2) === 0,
  };
  return `  <row${
    Object.entries(attributes).map(([name, value]) => ` ${name}="${value}"`).join("")
  }/>\n`;
}

export const SHAPES = {
  "text-heavy": (pick: Pick, index: number) => chapter(pick, ENGLISH, index),
  "attribute-heavy": row,
  "non-ASCII": (pick: Pick, index: number) => chapter(pick, FOREIGN, index),
};

export function generate(shape: keyof typeof SHAPES, size: number): Uint8Array {
  let state = 1;
  const pick: Pick = (bound) => (state = state * 48_271 % 2_147_483_647) % bound;
  const encoder = new TextEncoder();
  let text = HEAD;
  for (let index = 0, bytes = 0; bytes < size; index++) {
    const part = SHAPES[shape](pick, index);
    text += part;
    bytes += encoder.encode(part).length;
  }
  return encoder.encode(text + TAIL);
}

/** A generated document with its content `times` over. It may be too long for a string. */
export function repeatContent(document: Uint8Array, times: number): Uint8Array {
  const step = document.length - HEAD.length - TAIL.length;
  const repeated = new Uint8Array(HEAD.length + step * times + TAIL.length);
  repeated.set(document);
  for (let copy = 1; copy < times; copy++) {
    repeated.set(document.subarray(HEAD.length), HEAD.length + copy * step);
  }
  return repeated;
}
