// Pages through a table that changes meanwhile, with no row repeated or skipped.
//
//   deno run -A examples/paging.ts [postgres://… | sqlite:path]
import { connect } from "@scopekit/core/sql";

interface Task {
  id: number;
}

const show = (title: string, tasks: Task[]) =>
  console.log(`${title}: ${tasks.map(({ id }) => id).join(" ")}`);

await using db = await connect(Deno.args[0] ?? "sqlite::memory:");
await db.execute("CREATE TEMPORARY TABLE paging_demo(id INTEGER PRIMARY KEY)");
await db.insertMany("paging_demo", ["id"], Array.from({ length: 9 }, (_, at) => [10 * (at + 1)]));

await using pages = await db.cursor<Task>("SELECT id FROM paging_demo", {
  type: "dynamic",
  key: "id",
  bookmarks: true,
});
show("First page", await pages.next(3));

// With OFFSET, this would make the next page skip 40.
await db.execute("DELETE FROM paging_demo WHERE id = 10");
await db.execute("INSERT INTO paging_demo VALUES (45)");
show("Second page", await pages.next(3));

const second = pages.bookmark();
show("Last page", await pages.last(3));
show("Second page again", await pages.atBookmark(second, 0, 3));
show("The page before", await pages.prior(3));
