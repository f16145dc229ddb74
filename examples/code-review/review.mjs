// Posts files for review and prints the findings. Exits with 1 if one is a blocker, and with 2 if there is no review.

import { readFileSync } from "node:fs";
import { relative, sep } from "node:path";
import { text } from "node:stream/consumers";

const { LONGHAUL_URL, LONGHAUL_TOKEN } = process.env;
const url = LONGHAUL_URL || "http://127.0.0.1:8420";

async function api(path, body) {
  const response = await fetch(url + path, {
    method: body ? "POST" : "GET",
    headers: {
      "content-type": "application/json",
      ...(LONGHAUL_TOKEN && { authorization: `Bearer ${LONGHAUL_TOKEN}` }),
    },
    body: body && JSON.stringify(body),
  }).catch(() => {
    throw new Error(`No service answers at ${url}. Start it, or set LONGHAUL_URL.`);
  });
  const reply = await response.json();
  if (!response.ok) throw new Error(reply.error.message);
  return reply;
}

async function review(paths) {
  if (paths.length === 0) throw new Error("Name the files to review.");
  const nameOf = (path) => relative(".", path).replaceAll(sep, "/");
  let job = await api("/v1/jobs", {
    agent: "reviewer",
    prompt: "Review the files in /workspace.",
    files: Object.fromEntries(paths.map((path) => [nameOf(path), { base64: readFileSync(path, "base64") }])),
    output_schema: JSON.parse(readFileSync(new URL("review.schema.json", import.meta.url), "utf8")),
  });
  console.error(`Reviewing as ${job.id}`);
  while (job.status === "queued" || job.status === "running") job = await api(`/v1/jobs/${job.id}?wait=60`);
  if (!job.output) throw new Error(`The job is ${job.status}. ${(job.pause ?? job.error)?.message ?? ""}`);
  return job.output;
}

/** `-` reads the names from stdin, each ended by a zero byte, which is how git leaves spaces and accents alone. */
async function namesIn(args) {
  return args[0] === "-" ? (await text(process.stdin)).split("\0").filter(Boolean) : args;
}

// The model has read untrusted code, so its words must not drive the terminal.
const plain = (words) => words.replace(/\p{Cc}/gu, " ");

try {
  const { summary, findings } = await review(await namesIn(process.argv.slice(2)));
  for (const { file, line, severity, problem, fix } of findings) {
    console.log(`${plain(file)}:${line}: ${severity}: ${plain(problem)}\n  ${plain(fix)}`);
  }
  console.log(plain(summary));
  process.exitCode = findings.some(({ severity }) => severity === "blocker") ? 1 : 0;
} catch (error) {
  console.error(plain(error.message));
  process.exitCode = 2;
}
