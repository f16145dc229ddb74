/** One Ctrl-C arrives twice under `npm start`: from the terminal, and passed on by npm. */
const DUPLICATE_MS = 1000;

/** Resolves at SIGTERM or Ctrl-C. Another Ctrl-C after that ends the process at once, which is as safe as a crash. */
export function stopRequested(): Promise<void> {
  return new Promise((resolve) => {
    let firstAt: number | undefined;
    const onSignal = (signal: NodeJS.Signals): void => {
      firstAt ??= Date.now();
      if (signal === "SIGINT" && Date.now() - firstAt > DUPLICATE_MS) process.exit(130);
      resolve();
    };
    process.on("SIGTERM", onSignal).on("SIGINT", onSignal);
  });
}

export type Interruption = "SIGINT" | "SIGTERM" | "SIGHUP" | "SIGPIPE";

export interface Interruptions {
  first: Promise<Interruption>;
  second: Promise<Interruption>;
  /** Gives the signals their usual effect again, unless one has come. */
  release(): void;
}

/** Catches signals while a command follows a job. A closed stderr counts as SIGPIPE, which Node itself ignores. */
export function interruptions(): Interruptions {
  const resolvers: ((signal: Interruption) => void)[] = [];
  const next = (): Promise<Interruption> => new Promise((resolve) => resolvers.push(resolve));
  const [first, second] = [next(), next()];
  let lastAt: number | undefined;
  const onSignal = (signal: Interruption): void => {
    if (lastAt !== undefined && Date.now() - lastAt < DUPLICATE_MS) return;
    lastAt = Date.now();
    (resolvers.shift() ?? (() => process.exit(exitCodeAfter(signal))))(signal);
  };
  const onBrokenPipe = (): unknown => lastAt ?? onSignal("SIGPIPE");
  const signals = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
  for (const signal of signals) process.on(signal, onSignal);
  process.stderr.once("error", onBrokenPipe);
  const release = (): void => {
    // A duplicate signal may still come, and would end the process before it has said what becomes of the job.
    if (lastAt !== undefined) return;
    for (const signal of signals) process.off(signal, onSignal);
    process.stderr.off("error", onBrokenPipe);
  };
  return { first, second, release };
}

/** Gives the exit code that a shell reports for a command that the signal ended. */
export function exitCodeAfter(signal: Interruption): number {
  return 128 + { SIGHUP: 1, SIGINT: 2, SIGPIPE: 13, SIGTERM: 15 }[signal];
}
