// What `import … from "longhaul"` gives. It loads nothing of the service.

export { z } from "zod";
export { defineTool, type ModuleTool, type ToolContext, type ToolOptions } from "./tools/define-tool.ts";
