#!/usr/bin/env node
import { CommanderError } from "commander";
import { program } from "./program.ts";

try {
  await program.parseAsync();
} catch (error) {
  const { EXIT, exitCodeOf } = await import("./exit-codes.ts");
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? EXIT.done : EXIT.wrongUsage;
  else {
    console.error((await import("./explain.ts")).explain(error));
    process.exitCode = exitCodeOf(error);
  }
}
// A library may still be waiting for a Redis that is down. The timer itself does not keep the process alive.
setTimeout(() => process.exit(), 300).unref();
