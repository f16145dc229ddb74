import { existsSync, readFileSync, statSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import ignore, { type Ignore } from "ignore";
import { decodeText, withLineFeeds } from "../../util/text.ts";

interface RuleFile {
  /** Where its patterns start. */
  folder: string;
  rules: Ignore;
}

/** As git sets itself up on each system. */
const OPTIONS = { ignorecase: process.platform !== "linux", allowRelativePaths: true };

/** The `.gitignore` files that hold within one folder. */
export class IgnoreRules {
  /** Outermost first. */
  readonly #files: RuleFile[];

  private constructor(files: RuleFile[]) {
    this.#files = files;
  }

  /** With those of the folders above it, up to the root of its repository. Outside one, up to `start`. */
  static within(folder: string, start: string): IgnoreRules {
    const chain = [folder];
    for (let above = dirname(folder); above !== chain[0]; above = dirname(above)) chain.unshift(above);
    const root = chain.findLastIndex(isRepository);
    const from = root >= 0 ? root : chain.includes(start) ? chain.indexOf(start) : -1;
    return chain.slice(from).reduce((rules, next) => rules.enter(next), new IgnoreRules([]));
  }

  /** The rules within a folder directly below this one. */
  enter(folder: string): IgnoreRules {
    // The folder was named, or a deeper file let it in again. The library would go on ignoring all that it holds.
    const outer = this.#files.map((file) => {
      const path = pathFrom(file.folder, folder, true);
      if (!file.rules.ignores(path)) return file;
      const exception = `!/${path.replace(/[\\*?[\]]/g, "\\$&")}`;
      return { ...file, rules: ignore(OPTIONS).add(file.rules).add(exception) };
    });
    const texts = [join(folder, ".git", "info", "exclude"), join(folder, ".gitignore")].flatMap(readRules);
    const own = texts.map((text) => ({ folder, rules: ignore(OPTIONS).add(text) }));
    return new IgnoreRules([...outer, ...own]);
  }

  /** The deepest file that says anything of the path decides. */
  ignores(path: string, isFolder: boolean): boolean {
    for (const { folder, rules } of this.#files.toReversed()) {
      const { ignored, unignored } = rules.test(pathFrom(folder, path, isFolder));
      if (ignored || unignored) return ignored;
    }
    return false;
  }
}

function isRepository(folder: string): boolean {
  return existsSync(join(folder, ".git"));
}

function pathFrom(folder: string, path: string, isFolder: boolean): string {
  return relative(folder, path).replaceAll(sep, "/") + (isFolder ? "/" : "");
}

/** PowerShell writes UTF-16, and passing over such a file would send what it was meant to keep back. */
function readRules(path: string): string[] {
  if (!existsSync(path) || !statSync(path).isFile()) return [];
  const bytes = readFileSync(path);
  return [withLineFeeds(decodeText(bytes)?.text ?? bytes.toString())];
}
