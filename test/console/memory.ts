import { expect } from "vitest";
import { byTurn, calls, memory, says } from "../../dist/simulator/index.js";
import {
  addressOf,
  button,
  eventually,
  link,
  open,
  scripted,
  step,
  test,
  textOf,
  throughDialog,
  violations,
} from "./fixtures.ts";

const LINES = ["one", "two", "three", "four", "five", "six"];
const textWith = (changes) => `${LINES.map((line) => changes[line] ?? line).join("\n")}\n`;

function fileIn(api, store, path) {
  const route = `/v1/memories/${store}/files/${path}`;
  return { put: (text) => api.ok("PUT", route, text), text: () => eventually(async () => (await api.get(route)).text) };
}

test("a store has a tree of its files, and a search leads to the line", async ({ page, views }) => {
  await open(page, views.stores);
  await link(page, "lighthouses").click();
  const tree = page.getByRole("navigation", { name: "Files" });
  await link(tree, "north-yard.md").click();
  await textOf(page.locator(".lines")).toBe("Lenses take three weeks.");
  await tree.getByRole("button", { name: "suppliers" }).click();
  await textOf(tree.getByRole("link")).toBe("repairs.md");

  await page.getByLabel("Search this store").fill("ordered lens");
  await page.keyboard.press("Enter");
  await page.getByRole("link", { name: "Station 3" }).click();
  await addressOf(page).toBe(views["memory-file"]);
  await textOf(page.locator(".marked")).toContain("Station 3 (ordered)");
});

test("a person makes a store with its first file, and cannot overwrite that with a new one", async ({ page, api }) => {
  const write = async (text) => {
    await page.getByLabel("Path").fill("people/keeper.md");
    await page.getByLabel("Text").fill(text);
    await button(page, "Save").click();
  };
  await open(page, "/memory");
  await throughDialog(button(page, "New store"), { Name: "ada@coast.example" });
  await write("Likes tea.");
  await textOf(page.locator(".lines")).toBe("Likes tea.");
  await textOf(page.locator("h1")).toBe("ada@coast.example");

  await link(page, "New file").click();
  await write("Likes coffee.");
  await textOf(page.getByRole("alert")).toContain("There is a file with this path already");
  await fileIn(api, "ada@coast.example", "people/keeper.md").text().toBe("Likes tea.");
  await link(page, "Discard").click();
});

test("an edit that crosses another is not saved, and the two can be merged", async ({ page, api }) => {
  const file = fileIn(api, "crossing", "list.md");
  const crlf = (text) => text.replaceAll("\n", "\r\n");
  await file.put(crlf(textWith({})));
  await open(page, "/memory/crossing/edit?path=list.md");
  await page.getByLabel("Text").fill(textWith({ one: "mine" }));
  await file.put(crlf(textWith({ six: "theirs" })));
  await button(page, "Save").click();

  await textOf(page.getByRole("alert")).toContain("Not saved: this file was changed while you edited it");
  await textOf(page.getByRole("alert").locator("ins")).toBe("theirs");
  await file.text().toBe(crlf(textWith({ six: "theirs" })));
  expect(await violations(page)).toEqual([]);
  await button(page, "Merge both").click();
  await button(page, "Save").click();
  await file.text().toBe(crlf(textWith({ one: "mine", six: "theirs" })));
});

test("of two edits of one line, the person can keep only their own", async ({ page, api }) => {
  const file = fileIn(api, "clashing", "list.md");
  await file.put(textWith({}));
  await open(page, "/memory/clashing/edit?path=list.md");
  await page.getByLabel("Text").fill(textWith({ two: "mine" }));
  await file.put(textWith({ two: "theirs" }));
  await button(page, "Save").click();
  await textOf(page.getByRole("alert").getByRole("button")).toBe("Merge both\nKeep only mine\nTake theirs");
  await button(page, "Keep only mine").click();
  await button(page, "Save").click();
  await file.text().toBe(textWith({ two: "mine" }));
});

test("a merge changes the record that was edited, and its conflicts are resolved in place", async ({ page, api }) => {
  const file = fileIn(api, "records", "lamps.md");
  const record = (name, status = "open", owner = "nobody") => `# ${name}\nstatus: ${status}\nowner: ${owner}`;
  const records = (...rest) => [record("North"), ...rest].join("\n\n");
  const crlf = (text) => text.replaceAll("\n", "\r\n");
  const [alert, text] = [page.getByRole("alert"), page.getByLabel("Text")];
  await file.put(crlf(records(record("South"), record("East"), record("West"))));
  await open(page, "/memory/records/edit?path=lamps.md");
  await text.fill(records(record("South", "done"), record("East", "lit"), record("West", "open", "Bo")));
  await file.put(crlf(records(record("South", "open", "Ada"), record("East", "dark"), record("West", "open", "Cy"))));
  await button(page, "Save").click();
  await button(page, "Merge both").click();

  await textOf(alert).toMatch(/^2 conflicts to resolve.*# East/s);
  await textOf(alert.locator("del, ins")).toBe("status: lit\nstatus: dark");
  expect(await text.inputValue()).toContain(
    "# East\n<<<<<<< mine\nstatus: lit\n======= theirs\nstatus: dark\n>>>>>>> end",
  );
  expect(await violations(page)).toEqual([]);
  expect(await button(page, "Save").isDisabled()).toBe(true);
  await text.press("Control+Enter");
  await button(page, "Use theirs").dblclick();
  await textOf(alert.locator("del, ins")).toBe("owner: Bo\nowner: Cy");
  const result = records(record("South", "done", "Ada"), record("East", "dark"), record("West", "open", "Bo and Cy"));
  await text.fill((await text.inputValue()).replace(/<{7}.*end/s, "owner: Bo and Cy"));
  await button(page, "Save").click();
  await file.text().toBe(crlf(result));
  expect(await api.all("/v1/memories/records/versions")).toHaveLength(3);
});

test("history links a diff to its job and step, and restores a version or a deleted file", async ({ page, api }) => {
  const file = fileIn(api, "logbook", "lamp.md");
  const path = "/memories/lamp.md";
  const edit = memory({ command: "str_replace", path, old_str: "lit", new_str: "dark" });
  const model = byTurn(calls(memory({ command: "view", path })), calls(edit), says("Noted."));
  await file.put("The lamp is lit.\n");
  const job = await api.run({ prompt: scripted("Note the lamp.", model), memory: "logbook" });

  await open(page, "/memory/logbook/history?path=lamp.md");
  const versions = page.locator(".versions > li");
  await textOf(versions.first().locator("del, ins")).toBe("The lamp is lit.\nThe lamp is dark.");
  await versions.first().getByRole("link", { name: "step 2" }).click();
  await addressOf(page).toBe(`/jobs/${job.id}?step=2`);
  await textOf(step(page, 2).locator("ins")).toBe("The lamp is dark.");

  await page.goBack();
  await throughDialog(button(versions.last(), "Restore"));
  await file.text().toBe("The lamp is lit.\n");
  await textOf(versions.first()).toMatch(/^Restored.*Current/s);

  await throughDialog(button(page, "Delete"));
  await textOf(versions.first()).toMatch(/^Deleted/);
  await throughDialog(button(versions.filter({ hasText: "step 2" }), "Restore"));
  await file.text().toBe("The lamp is dark.\n");
});

test("all that a job wrote to memory can be undone", async ({ page, api }) => {
  const write = memory({ command: "create", path: "/memories/rumour.md", file_text: "The reef has moved." });
  const job = await api.run({
    prompt: scripted("Note a rumour.", byTurn(calls(write), says("Noted."))),
    memory: "talk",
  });
  await open(page, `/jobs/${job.id}/memory`);
  await textOf(page.locator("ins")).toBe("The reef has moved.");
  await throughDialog(button(page, "Undo all"));
  await addressOf(page).toBe("/memory/talk");
  expect(await api.all("/v1/memories/talk/files")).toEqual([]);
});
