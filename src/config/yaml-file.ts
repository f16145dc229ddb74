import { basename, dirname } from "node:path";
import { type Document, isMap, isNode, isScalar, LineCounter, parseDocument } from "yaml";
import type { z } from "zod";
import { messageOf, SettingsError } from "../domain/errors.ts";
import { check, describeProblem, formatPath, type Problem } from "../domain/validation.ts";
import type { Environment } from "./environment.ts";

type Path = PropertyKey[];

/** `${NAME}` or `${NAME:-default}`, as in Compose. A second `$` in front keeps the text as it is. */
const VARIABLE = /(\$?)\$\{([A-Za-z_]\w*)(?::-([^}]*))?\}/g;

/** A YAML file with its variables filled in, which can say on which line a problem is. */
export class YamlFile {
  readonly value: unknown;
  /** Where relative paths in the file start. */
  readonly folder: string;
  readonly #name: string;
  readonly #lines = new LineCounter();
  readonly #document: Document;
  /** Where each value that is one whole `${NAME}` stands, since it may be meant as a number or a boolean. */
  readonly #variables = new Set<string>();

  constructor(path: string, text: string, environment: Environment) {
    this.folder = dirname(path);
    this.#name = basename(path);
    this.#document = parseDocument(text, { lineCounter: this.#lines, prettyErrors: false, merge: true });
    const [error] = this.#document.errors;
    if (error) {
      const { line } = this.#lines.linePos(error.pos[0]);
      const hint = hintFor(text.split("\n")[line - 1] ?? "");
      const problem = error.code === "MULTIPLE_DOCS" ? "A second document starts here. Remove the ---" : error.message;
      throw new SettingsError(`${this.#name}:${line}: Not valid YAML: ${problem}.${hint}`);
    }
    this.value = this.#fillIn(this.#toJs() ?? {}, [], environment);
  }

  /** Checks `value`, which stands at `path`. */
  parse<Schema extends z.ZodType>(schema: Schema, value: unknown, path: Path = []): z.output<Schema> {
    const checked = check(schema, value);
    if (checked.ok) return checked.value;
    const place = [...path, ...checked.path];
    if (this.#variables.delete(JSON.stringify(place)) && retype(value, checked.path)) {
      return this.parse(schema, value, path);
    }
    throw this.error({ path: place, message: checked.message });
  }

  error(problem: Problem): SettingsError {
    return new SettingsError(`${this.#name}:${this.#lineOf(problem.path)}: ${describeProblem(problem, "The file")}`);
  }

  /** Such as `longhaul.yaml:12: agents.default.tools[0]`, for a problem that shows only later. */
  placeOf(path: Path): string {
    return `${this.#name}:${this.#lineOf(path)}: ${formatPath(path)}`;
  }

  #toJs(): unknown {
    try {
      return this.#document.toJS();
    } catch (error) {
      throw new SettingsError(`${this.#name}: ${messageOf(error)}`);
    }
  }

  #fillIn(value: unknown, path: Path, environment: Environment): unknown {
    if (path.length > 64)
      throw this.error({ path: path.slice(0, 4), message: "Nested too deep, or an alias of itself" });
    if (Array.isArray(value)) return value.map((item, index) => this.#fillIn(item, [...path, index], environment));
    if (typeof value === "object" && value !== null) {
      const entries = Object.entries(value);
      return Object.fromEntries(entries.map(([key, item]) => [key, this.#fillIn(item, [...path, key], environment)]));
    }
    if (typeof value !== "string") return value;
    return value.replace(VARIABLE, (whole, escaped: string, name: string, fallback: string | undefined) => {
      if (escaped) return whole.slice(1);
      const found = Object.hasOwn(environment, name) ? environment[name] : fallback;
      if (found === undefined) {
        throw this.error({
          path,
          message: `The variable ${name} is not set. Set it, or write $${whole} for the text itself`,
        });
      }
      if (whole === value) this.#variables.add(JSON.stringify(path));
      return found;
    });
  }

  /** The line of the key at `path`, or of the nearest thing around it that is in the file. */
  #lineOf(path: Path): number {
    if (path.length === 0) return 1;
    const parent = this.#document.getIn(path.slice(0, -1), true);
    const node = isMap(parent)
      ? parent.items.find(({ key }) => isScalar(key) && String(key.value) === path.at(-1))?.key
      : this.#document.getIn(path, true);
    return isNode(node) && node.range ? this.#lines.linePos(node.range[0]).line : this.#lineOf(path.slice(0, -1));
  }
}

function hintFor(badLine: string): string {
  if (badLine.includes("\u00a0")) return " The line has a no-break space, as from a web page. Type a plain one.";
  return badLine.includes("${") ? " Put quotes around a value that has a variable." : "";
}

/** Turns the text at `path` into the number or boolean that it spells, if it spells one. */
function retype(root: unknown, path: Path): boolean {
  type Parent = Record<PropertyKey, unknown>;
  const parent = path.slice(0, -1).reduce((node, key) => node[key] as Parent, root as Parent);
  const key = path.at(-1) ?? "";
  const text = String(parent[key]).trim();
  if (!/^(true|false|-?\d+(\.\d+)?)$/.test(text)) return false;
  parent[key] = /^[tf]/.test(text) ? text === "true" : Number(text);
  return true;
}
