import { existsSync, readFileSync, statSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import ignore, { type Ignore } from "ignore";
import { decodeText, withLineFeeds } from "../../util/text.ts";

interface RuleFile {
  /** The file's patterns are relative to this folder. */
  folder: string;
  rules: Ignore;
}

/** Case is ignored on the systems where git ignores it by default. */
const OPTIONS = { ignorecase: process.platform !== "linux", allowRelativePaths: true };

/** The rules of all the `.gitignore` files that apply within one folder. */
export class IgnoreRules {
  /** The outermost file comes first. */
  readonly #files: RuleFile[];

  private constructor(files: RuleFile[]) {
    this.#files = files;
  }

  /** Reads the rules of `folder` and those above it, up to its repository's root, or up to `start` outside one. */
  static within(folder: string, start: string): IgnoreRules {
    const chain = [folder];
    for (let above = dirname(folder); above !== chain[0]; above = dirname(above)) chain.unshift(above);
    const root = chain.findLastIndex(isRepository);
    const from = root >= 0 ? root : chain.includes(start) ? chain.indexOf(start) : -1;
    return chain.slice(from).reduce((rules, next) => rules.enter(next), new IgnoreRules([]));
  }

  /** Returns the rules for a folder directly below this one. */
  enter(folder: string): IgnoreRules {
    // An ignored folder is entered if the person named it, or a deeper file re-included it. Without an exception, the
    // library would go on ignoring all that it holds.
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
