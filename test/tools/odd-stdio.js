import { spawn } from "node:child_process";
import { appendFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { parseExactJson } from "../../dist/util/exact-json.js";
import { answer } from "./odd-server.js";

const options = parseExactJson(process.argv[2]);
const wire = { send: (text) => process.stdout.write(`${text}\n`), drop: () => process.exit(3) };

console.log("A banner that is no message");
console.error(`Starting with ${process.env.ODD_TOKEN}`);
if (options.stubborn) {
  const stay = "process.on('SIGTERM', () => {}); setTimeout(() => {}, 90_000)";
  const { pid } = spawn(process.execPath, ["-e", stay], { stdio: "ignore" });
  appendFileSync(options.journal, `${JSON.stringify({ pid, method: "spawned" })}\n`);
  process.on("SIGTERM", () => {});
}
for await (const line of createInterface({ input: process.stdin })) answer(parseExactJson(line), options, wire);
