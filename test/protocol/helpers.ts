import { says } from "../../src/simulator/index.ts";

export function invoke(name, values = {}) {
  const lines = Object.entries(values).map(([key, value]) => `<${key}>${value}</${key}>\n`);
  return `<invoke>\n<tool_name>${name}</tool_name>\n<parameters>\n${lines.join("")}</parameters>\n</invoke>\n`;
}

export const wrapped = (...invokes) => `<function_calls>\n${invokes.join("")}</function_calls>`;

/** The simulator cuts the reply at the stop sequence, as the API does. */
export const invokes = (...all) => says(wrapped(...all));

export const xmlAgent = (agent = {}) => ({ agents: { default: { tool_protocol: "xml", ...agent } } });

export const textOf = ({ content }) => content.map(({ text = "" }) => text).join("");
