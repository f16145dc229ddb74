import Sqlite from "better-sqlite3";
import { SettingsError } from "../../domain/errors.ts";
import { codeOf, messageOf } from "../../util/errors.ts";

const HOW_TO_BUILD =
  "In the folder where Longhaul is installed, run `npm install-scripts approve better-sqlite3` if your npm has that " +
  "command, and then `npm rebuild better-sqlite3`. Where no binary can be downloaded, that needs Python and a C++ compiler.";

/** The first connection loads the native module, which an install may have left out. */
export function connect(file: string, busyTimeoutMs = 0): Sqlite.Database {
  try {
    return new Sqlite(file, { timeout: busyTimeoutMs });
  } catch (cause) {
    const isMissing = messageOf(cause).includes("Could not locate the bindings file");
    if (!isMissing && codeOf(cause) !== "ERR_DLOPEN_FAILED") throw cause;
    const state = isMissing ? "has not been built" : "was built for another version of Node, or another system";
    throw new SettingsError(`better-sqlite3: Its native module ${state}. ${HOW_TO_BUILD}`, { cause });
  }
}
