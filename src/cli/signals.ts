/** One Ctrl-C arrives twice under `npm start`: from the terminal, and passed on by npm. */
const ECHO_MS = 1000;

/** Resolves at SIGTERM or Ctrl-C. Another Ctrl-C after that ends the process at once, which is as safe as a crash. */
export function stopRequested(): Promise<void> {
  return new Promise((resolve) => {
    let firstAt: number | undefined;
    const onSignal = (signal: NodeJS.Signals): void => {
      firstAt ??= Date.now();
      if (signal === "SIGINT" && Date.now() - firstAt > ECHO_MS) process.exit(130);
      resolve();
    };
    process.on("SIGTERM", onSignal).on("SIGINT", onSignal);
  });
}
