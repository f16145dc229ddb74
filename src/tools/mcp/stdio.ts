import type { ChildProcess } from "node:child_process";
import { once } from "node:events";
import type { JSONRPCMessage, Transport } from "@modelcontextprotocol/client";
import { getDefaultEnvironment } from "@modelcontextprotocol/client/stdio";
import spawn from "cross-spawn";
import type { McpServerConfig } from "../../config/tool-config.ts";
import { parseJson } from "../../util/json.ts";
import { within } from "../../util/timing.ts";
import { cutReply, idAtEnd } from "./cut-reply.ts";
import { CappedLines } from "./lines.ts";
import { fromWire, toMessage, toWire } from "./messages.ts";

const EXIT_MS = 500;
const LOG_LINE_BYTES = 2000;
/** Its own process group shields a server from Ctrl-C, and lets us end whatever a launcher such as npx starts. */
const HAS_GROUPS = process.platform !== "win32";

/** An MCP server as a child process, with one message to a line. */
export class StdioTransport implements Transport {
  onclose?: () => void;
  onmessage?: (message: JSONRPCMessage) => void;
  /** Says how the process ended, once it has. */
  ending: string | undefined;
  readonly #entry: McpServerConfig;
  readonly #maxBytes: number;
  readonly #onOutput: (line: string) => void;
  #child: ChildProcess | undefined;
  #exited: Promise<unknown> = Promise.resolve();

  /** `onOutput` gets each line that is no message. */
  constructor(entry: McpServerConfig, maxBytes: number, onOutput: (line: string) => void) {
    this.#entry = entry;
    this.#maxBytes = maxBytes;
    this.#onOutput = onOutput;
  }

  async start(): Promise<void> {
    const { command = "", args = [], cwd, env } = this.#entry;
    const options = { cwd, env: { ...getDefaultEnvironment(), ...env }, detached: HAS_GROUPS, windowsHide: true };
    const child = spawn(command, args, { ...options, stdio: "pipe" });
    this.#child = child;
    // A write fails when the server has died, and the exit handler reports that.
    child.stdin?.on("error", () => {});
    this.#read(child);
    const drained = new Promise((resolve) => child.once("close", resolve));
    const exit = new Promise<string>((resolve) =>
      child.once("exit", (code, signal) => resolve(signal ? `was ended by ${signal}` : `exited with code ${code}`)),
    );
    const spawned = once(child, "spawn");
    this.#exited = spawned.then(
      async () => {
        this.ending = await exit;
        this.#signal("SIGKILL");
        // The server's last reply may still be in the pipe.
        await within(EXIT_MS, drained);
        this.#child = undefined;
        this.onclose?.();
      },
      () => this.onclose?.(),
    );
    await spawned;
  }

  async send(message: JSONRPCMessage): Promise<void> {
    this.#child?.stdin?.write(`${toWire(message)}\n`);
  }

  async close(): Promise<void> {
    this.#child?.stdin?.end();
    for (const signal of ["SIGTERM", "SIGKILL"] as const) {
      await within(EXIT_MS, this.#exited);
      this.#signal(signal);
    }
    await within(EXIT_MS, this.#exited);
  }

  #read({ stdout, stderr }: ChildProcess): void {
    const deliver = (given: unknown): boolean => {
      const message = toMessage(fromWire(given));
      if (message) this.onmessage?.(message);
      return message !== undefined;
    };
    const messages = new CappedLines(this.#maxBytes, {
      onLine: (line) => deliver(parseJson(line)) || this.#onOutput(line),
      onCut: (start) => (deliver(cutReply(start)) ? undefined : (end) => deliver(cutReply(start, idAtEnd(end)))),
    });
    const output = new CappedLines(LOG_LINE_BYTES, {
      onLine: this.#onOutput,
      onCut: (start) => void this.#onOutput(start),
    });
    stdout?.on("data", (chunk) => messages.add(chunk));
    stderr?.on("data", (chunk) => output.add(chunk)).on("end", () => output.add(Buffer.from("\n")));
  }

  #signal(signal: NodeJS.Signals): void {
    const pid = this.#child?.pid;
    try {
      if (pid) process.kill(HAS_GROUPS ? -pid : pid, signal);
    } catch {
      // The process has already ended.
    }
  }
}
