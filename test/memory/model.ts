export const within = (path, folder) => path === folder || path.startsWith(`${folder}/`);
const linesOf = (text) => text.match(/[^\n]*\n|[^\n]+/g) ?? [];
const ended = (text) => (text.endsWith("\n") ? text : `${text}\n`);

/** A store as a plain object. Gives the files after a command, or nothing when it must be refused. */
export function apply(files, input) {
  const [path, to] = [input.path ?? input.old_path, input.new_path].map((full) => full?.slice("/memories/".length));
  const text = files[path];
  const inside = Object.keys(files).filter((name) => within(name, path));
  const rest = Object.entries(files).filter(([name]) => !inside.includes(name));
  const isFree = (place) => !Object.keys(files).some((name) => within(name, place) || within(place, name));
  switch (input.command) {
    case "view":
      return inside.length > 0 && files;
    case "create":
      return (text !== undefined || isFree(path)) && { ...files, [path]: input.file_text };
    case "str_replace": {
      const unique = text?.includes(input.old_str) && text.indexOf(input.old_str) === text.lastIndexOf(input.old_str);
      return unique && { ...files, [path]: text.split(input.old_str).join(input.new_str) };
    }
    case "insert": {
      if (text === undefined || input.insert_line > linesOf(text).length) return undefined;
      const before = linesOf(text).slice(0, input.insert_line).map(ended);
      return {
        ...files,
        [path]: [...before, ended(input.insert_text), ...linesOf(text).slice(before.length)].join(""),
      };
    }
    case "delete":
      return inside.length > 0 && Object.fromEntries(rest);
    case "rename": {
      const moved = inside.map((name) => [to + name.slice(path.length), files[name]]);
      return inside.length > 0 && isFree(to) && !within(to, path) && Object.fromEntries([...rest, ...moved]);
    }
  }
}
