// The API describes its memory tool and text editor itself, but only to a model that has them as native tools.

import type { ToolDefinition } from "../domain/model/model-options.ts";
import type { JsonSchema } from "../domain/schemas/json-schema.ts";

interface Described {
  description: string;
  schema: JsonSchema;
}

const fileText = (description: string): JsonSchema => ({ type: "string", contentMediaType: "text/plain", description });

const EDITING = ["view", "create", "str_replace", "insert"];

const COMMANDS =
  "view shows a file with line numbers, or lists a directory. create writes a whole file, and makes its directories. " +
  "str_replace replaces text that occurs exactly once. insert adds lines.";

const ERRORS = "A missing file, a path outside, or text that does not match once gives an error and changes nothing.";

const PARAMETERS = {
  path: { type: "string", description: "The file or directory." },
  view_range: { type: "array", items: { type: "integer" }, description: "For view: [first line, last line or -1]." },
  skip_characters: { type: "integer", description: "For view: only where a cut view says so." },
  file_text: fileText("For create: the content."),
  old_str: fileText("For str_replace: the text to replace, exactly, without line numbers."),
  new_str: fileText("For str_replace: the new text. Without it, the old text is deleted."),
  insert_line: { type: "integer", description: "For insert: the line to insert after. 0 is the top." },
  insert_text: fileText("For insert: the new lines."),
};

function fileSchema(commands: string[], more: JsonSchema = {}): JsonSchema {
  const command = { type: "string", enum: commands, description: "What to do." };
  return { type: "object", properties: { command, ...PARAMETERS, ...more }, required: ["command"] };
}

const BUILT_IN: Record<string, Described> = {
  memory_20250818: {
    description:
      "Files under /memories, which outlast your context and this task. View /memories before you do anything else. " +
      `Your context can be replaced at any step, so save your progress and findings there as you go. ${COMMANDS} ` +
      `delete removes a file or a directory. rename moves one. ${ERRORS}`,
    schema: fileSchema([...EDITING, "delete", "rename"], {
      old_path: { type: "string", description: "For rename, in place of path." },
      new_path: { type: "string", description: "For rename: where it goes." },
    }),
  },
  text_editor_20250728: {
    description: `Reads and edits the files under /workspace. ${COMMANDS} ${ERRORS}`,
    schema: fileSchema(EDITING),
  },
};

export function describedTool({ type = "", description, input_schema }: ToolDefinition): Described {
  return BUILT_IN[type] ?? { description: String(description ?? ""), schema: (input_schema ?? {}) as JsonSchema };
}
