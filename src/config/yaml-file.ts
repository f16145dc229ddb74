import { basename, dirname } from "node:path";
import { type Document, isMap, isNode, isScalar, LineCounter, parseDocument } from "yaml";
import type { z } from "zod";
import { SettingsError } from "../domain/errors.ts";
import { messageOf } from "../util/errors.ts";
import { check, describeProblem, formatPath, type Problem } from "../util/validation.ts";
import { coerce, partOf } from "./coerce.ts";
import type { Environment } from "./environment.ts";
import type { ConfigSource } from "./source.ts";

type Path = PropertyKey[];

/** `${NAME}` or `${NAME:-default}`, as in Compose. A second `$` in front keeps the text as it is. */
const VARIABLE = /(\$?)\$\{([A-Za-z_]\w*)(?::-([^}]*))?\}/g;
/** Editors also write `${env:NAME}` in their JSON files, and `${input:name}` for what they ask a person. */
const JSON_VARIABLE = /(\$?)\$\{((?:env:)?[A-Za-z_]\w*|input:[\w.-]+)(?::-([^}]*))?\}/g;

/** Parses a YAML or JSON file, and can say on which line a problem is. */
export class YamlFile implements ConfigSource {
  /** The variables in this value are not filled in yet. */
  readonly value: unknown;
  readonly folder: string;
  readonly #name: string;
  readonly #variable: RegExp;
  readonly #lines = new LineCounter();
  readonly #document: Document;
  /** This copy of the value has each scalar as the text that stands in the file. */
  readonly #written: unknown;

  constructor(path: string, text: string, format: "YAML" | "JSON" = "YAML") {
    this.folder = dirname(path);
    this.#name = basename(path);
    this.#variable = format === "YAML" ? VARIABLE : JSON_VARIABLE;
    // JSON lets the last of two equal keys win.
    const options = { prettyErrors: false, merge: true, uniqueKeys: format === "YAML" };
    this.#document = parseDocument(text, { ...options, lineCounter: this.#lines });
    const [error] = this.#document.errors;
    if (error) {
      const { line } = this.#lines.linePos(error.pos[0]);
      const hint = hintFor(text.split("\n")[line - 1] ?? "", format);
      const problem = error.code === "MULTIPLE_DOCS" ? "A second document starts here. Remove the ---" : error.message;
      throw new SettingsError(`${this.#name}:${line}: Not valid ${format}: ${problem}.${hint}`);
    }
    this.value = this.#toJs(this.#document) ?? {};
    this.#written = this.#toJs(parseDocument(text, { ...options, schema: "failsafe" }));
  }

  /** Fills in the variables of `value`, which stands at `path`. */
  withVariables<Value>(value: Value, path: Path, environment: Environment): Value {
    return this.#fillIn(value, path, environment) as Value;
  }

  parse<Schema extends z.ZodType>(schema: Schema, value: unknown, path: Path = []): z.output<Schema> {
    const checked = check(schema, coerce(schema, value, path.reduce(partOf, this.#written)));
    if (checked.ok) return checked.value;
    throw this.error({ path: [...path, ...checked.path], message: checked.message });
  }

  error(problem: Problem): SettingsError {
    return new SettingsError(`${this.#name}:${this.#lineOf(problem.path)}: ${describeProblem(problem, "The file")}`);
  }

  placeOf(path: Path): string {
    return `${this.#name}:${this.#lineOf(path)}: ${formatPath(path)}`;
  }

  #toJs(document: Document): unknown {
    try {
      return document.toJS();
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
    return value.replace(this.#variable, (whole, escaped: string, name: string, fallback: string | undefined) => {
      if (escaped) return whole.slice(1);
      const found = Object.hasOwn(environment, name) ? environment[name] : fallback;
      if (found === undefined) {
        const message = name.startsWith("input:")
          ? `Nobody can be asked for ${whole} here. Put a variable of the environment in its place`
          : `The variable ${name.replace("env:", "")} is not set. Set it, or write $${whole} for the text itself`;
        throw this.error({ path, message });
      }
      return found;
    });
  }

  /** Gives the line of the key at `path`, or of its nearest ancestor that is in the file. */
  #lineOf(path: Path): number {
    if (path.length === 0) return 1;
    const parent = this.#document.getIn(path.slice(0, -1), true);
    const node = isMap(parent)
      ? parent.items.find(({ key }) => isScalar(key) && String(key.value) === path.at(-1))?.key
      : this.#document.getIn(path, true);
    return isNode(node) && node.range ? this.#lines.linePos(node.range[0]).line : this.#lineOf(path.slice(0, -1));
  }
}

function hintFor(badLine: string, format: string): string {
  if (badLine.includes("\u00a0")) return " The line has a no-break space, as from a web page. Type a plain one.";
  return format === "YAML" && badLine.includes("${") ? " Put quotes around a value that has a variable." : "";
}
