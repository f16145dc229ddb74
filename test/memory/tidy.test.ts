import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { create, remove, replace, view, workbench } from "./helpers.ts";

const LONGHAUL_CONFIG = fileURLToPath(new URL("../../examples/tidy/longhaul.yaml", import.meta.url));
const NOTES = {
  "boiler.md": "The boiler is serviced in May.\n",
  "misc/heating.md": "Boiler service: May.\n",
  "todo.md": "[x] Book the van\r\n[ ] Pack\r\n",
};

test("what the tidy example did can be read and undone, with the commands of its README", async () => {
  const { play, save, cli, onDisk, simulator } = await workbench({ env: { LONGHAUL_CONFIG } });
  for (const [path, text] of Object.entries(NOTES)) save(path, text);
  const steps = [
    ["/memories", ...Object.keys(NOTES)].map((path) => view(path)),
    [create("boiler.md", "Boiler service is in May.\n"), remove("misc"), replace("todo.md", "[x] Book the van\n", "")],
  ];
  const { job } = await play(({ turn }) => steps[turn], { agent: "tidy", memory: "default" });
  expect(JSON.stringify(simulator.requests[0].body.system)).toContain("You tidy the notes");
  expect(onDisk()).toEqual({ "boiler.md": "Boiler service is in May.\n", "todo.md": "[ ] Pack\r\n" });

  const command = (name) => cli(["memory", name, "default", "--job", job.id]).exited;
  const [log, diff] = await Promise.all([command("log"), command("diff")]);
  expect(log.stdout.match(new RegExp(`${job.id} step 2`, "g"))).toHaveLength(3);
  for (const line of ["+Boiler service is in May.", "-Boiler service: May.", "-[x] Book the van"]) {
    expect(diff.stdout.split("\n")).toContain(line);
  }
  expect((await command("restore")).code).toBe(0);
  expect(onDisk()).toEqual(NOTES);
});
