import type { ReactNode } from "react";
import type { Block } from "../../client/index.ts";
import { isObject } from "../../util/json.ts";
import { asJson } from "../format.ts";
import { ExternalLink } from "../ui/markdown.tsx";
import { escapeControls, Plain } from "../ui/plain.tsx";

// These components show the input of calls and their results. Either is stored as it came, so it may have any shape.

const IMAGE_TYPES = /^image\/(png|jpeg|gif|webp)$/;

/** Shows a call's input field by field. A string is shown as it would be written, without the escapes of JSON. */
export function Input({ input }: { input: unknown }): ReactNode {
  const fields = isObject(input) ? Object.entries(input) : [];
  if (fields.length === 0) return <Plain text={asJson(input)} />;
  return (
    <dl className="input">
      {fields.map(([name, value]) => (
        <div key={name}>
          <dt>{escapeControls(name)}</dt>
          <dd>
            <Plain text={typeof value === "string" && value !== "" ? value : asJson(value)} />
          </dd>
        </div>
      ))}
    </dl>
  );
}

export function Content({ content }: { content: unknown }): ReactNode {
  if (!content) return <p className="muted">Empty</p>;
  if (typeof content === "string") return <Plain text={content} />;
  const parts = [content].flat().map((part, key) => ({ part, key }));
  return parts.map(({ part, key }) => (isObject(part) ? <Part key={key} block={part as Block} /> : null));
}

export function Part({ block }: { block: Block }): ReactNode {
  const source = isObject(block.source) ? block.source : {};
  if (block.type === "text") return <Plain text={String(block.text)} />;
  if (block.type === "image" && IMAGE_TYPES.test(String(source.media_type))) {
    return <img className="picture" alt="Shown to the model" src={`data:${source.media_type};base64,${source.data}`} />;
  }
  if (block.type === "document" && source.type === "text") return <Plain text={String(source.data)} />;
  if (block.type === "document" && source.type === "base64") {
    return <p className="muted">A document: {escapeControls(String(block.title ?? source.media_type))}</p>;
  }
  if (typeof block.url === "string" && block.type === "web_search_result") return <Source {...sourceOf(block)} />;
  return <Plain text={asJson(block)} />;
}

interface SourceProps {
  url: string;
  title: string;
}

function sourceOf({ url, title }: Record<string, unknown>): SourceProps {
  return { url: String(url), title: String(title || url) };
}

/** Returns the web pages that these blocks cite, each once. */
export function sourcesIn(blocks: Block[]): SourceProps[] {
  const cited = blocks.flatMap(({ citations }) => [citations].flat().filter(isObject)).filter(({ url }) => url);
  return [...new Map(cited.map((citation) => [citation.url, sourceOf(citation)])).values()];
}

export function Source({ url, title }: SourceProps): ReactNode {
  return (
    <p className="source">
      <ExternalLink href={url}>{escapeControls(title)}</ExternalLink>
    </p>
  );
}
