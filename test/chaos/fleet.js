import { setTimeout as sleep } from "node:timers/promises";
import { CHILD, startProcess } from "../support/processes.js";

/**
 * Holds the processes of a run, and starts each again when it is killed. A process has the role `api`, `worker` or
 * `serve`, which is both. Its dummy key is also its name.
 */
export class Fleet {
  /** When each process was frozen, by name. */
  freezes = new Map();
  /** What went wrong in a process without our doing. */
  problems = [];
  #members = new Map();
  #started = 0;
  #thawing = [];

  /** `folderFor` is given the folder of the process that is replaced, if there is one. */
  constructor({ program = CHILD, folderFor, env, childOptions, expectedError }) {
    Object.assign(this, { program, folderFor, env, childOptions, expectedError });
  }

  /** Where the processes of this moment work. */
  folders() {
    return [...new Set([...this.#members.values()].map(({ cwd }) => cwd))];
  }

  async start(role, earlierFolder) {
    const cwd = this.folderFor(earlierFolder);
    const name = `${role}-${++this.#started}`;
    const options = JSON.stringify({ ...this.childOptions, api: role !== "worker", worker: role !== "api" });
    const child = startProcess(this.program, [options], { cwd, env: { ...this.env, ANTHROPIC_API_KEY: name } });
    const member = { name, role, cwd, child, frozen: false };
    this.#members.set(name, member);
    child.exited.then(({ code, signal, stdout, stderr }) => {
      if (this.#members.delete(name)) this.problems.push(`${name} ended by itself (${code ?? signal}): ${stderr}`);
      for (const line of stdout.split("\n").filter((line) => line.includes('"level":"error"'))) {
        if (!this.expectedError?.test(line)) this.problems.push(`${name} logged ${line}`);
      }
    });
    await child.ready();
  }

  awake(role) {
    return [...this.#members.values()]
      .filter((member) => member.role === role && !member.frozen)
      .map(({ name }) => name);
  }

  async kill(name) {
    const { role, cwd } = await this.#end(name);
    await this.start(role, cwd);
  }

  /** Returns at once, so that other faults strike while this one lasts. */
  freeze(name, ms) {
    const member = this.#members.get(name);
    member.frozen = true;
    member.child.kill("SIGSTOP");
    this.freezes.set(name, [...(this.freezes.get(name) ?? []), Date.now()]);
    const thaw = () => {
      member.child.kill("SIGCONT");
      member.frozen = false;
    };
    this.#thawing.push(sleep(ms).then(thaw));
  }

  async stop() {
    await Promise.all([...this.#thawing, ...[...this.#members.keys()].map((name) => this.#end(name))]);
  }

  async #end(name) {
    const member = this.#members.get(name);
    this.#members.delete(name);
    member.child.kill();
    await member.child.exited;
    return member;
  }
}
