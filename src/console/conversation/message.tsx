import { Info, Lightbulb, PanelsTopLeft } from "lucide-react";
import type { ReactNode } from "react";
import type { Block, MessageView, Status } from "../../client/index.ts";
import { Fold } from "../ui/fold.tsx";
import { Markdown } from "../ui/markdown.tsx";
import { escapeControls } from "../ui/plain.tsx";
import { Content, Part, Source, sourcesIn } from "./blocks.tsx";
import { Call } from "./call.tsx";
import type { CallDetails } from "./calls.ts";

const KIND_LABELS: Partial<Record<MessageView["kind"], string>> = {
  nudge: "Longhaul asked the model to go on",
  reminder: "Longhaul reminded the model to save to memory",
  handover: "Longhaul asked the model for a handover note",
  opening: "What the new window starts with",
};

interface Props {
  jobId: string;
  message: MessageView;
  detailsOf(callId: string): CallDetails;
  status: Status | undefined;
}

export function Message(props: Props): ReactNode {
  const { jobId, message } = props;
  const { kind, seq, content } = message;
  // Each result is shown with its call.
  if (kind === "results") return null;
  if (kind === "response") return <Blocks {...props} />;
  if (kind === "prompt") {
    return (
      <div className="stack prompt">
        <p className="label">{seq === 1 ? "Task" : "Message"}</p>
        <Blocks {...props} />
      </div>
    );
  }
  return (
    <Fold id={`${jobId} ${seq}`} className="aside" summary={[<Info key="icon" />, KIND_LABELS[kind]]}>
      <Content content={content} />
    </Fold>
  );
}

/** Citations split one sentence over several blocks, so neighbouring text goes together. */
function runsOf(content: Block[]): { at: number; blocks: [Block, ...Block[]] }[] {
  const runs: ReturnType<typeof runsOf> = [];
  for (const [at, block] of content.entries()) {
    const latest = runs.at(-1)?.blocks;
    if (block.type === "text" && latest?.[0].type === "text") latest.push(block);
    else runs.push({ at, blocks: [block] });
  }
  return runs;
}

function Blocks({ jobId, message: { seq, content, role }, detailsOf, status }: Props): ReactNode {
  return runsOf(content).map(({ at, blocks }) => {
    const [block] = blocks;
    const id = `${jobId} ${seq} ${at}`;
    if (block.type === "text") return <TextBlocks key={at} blocks={blocks} joiner={role === "user" ? "\n\n" : ""} />;
    if (block.type.endsWith("tool_use")) {
      return <Call key={at} id={id} use={block} details={detailsOf(String(block.id))} status={status} />;
    }
    const isShownWithCall = block.tool_use_id && content.some((other) => other.id === block.tool_use_id);
    return isShownWithCall ? null : <OtherBlock key={at} id={id} block={block} />;
  });
}

function TextBlocks({ blocks, joiner }: { blocks: Block[]; joiner: string }): ReactNode {
  const text = blocks.map((block) => block.text).join(joiner);
  return (
    <>
      {text.trim() && <Markdown text={text} />}
      {sourcesIn(blocks).map((source) => (
        <Source key={source.url} {...source} />
      ))}
    </>
  );
}

function OtherBlock({ id, block }: { id: string; block: Block }): ReactNode {
  const { type, thinking, content } = block;
  if (type === "image") return <Part block={block} />;
  // The API may leave out what the model thought.
  if (type === "redacted_thinking" || (type === "thinking" && !thinking)) return null;
  const folded = (icon: ReactNode, name: string, text: string): ReactNode => {
    const summary = (
      <>
        {icon} {name} <span className="preview">{escapeControls(text.slice(0, 300))}</span>
      </>
    );
    return (
      <Fold id={id} className="aside" summary={summary}>
        <Markdown text={text} />
      </Fold>
    );
  };
  if (type === "thinking") return folded(<Lightbulb />, "Thinking", String(thinking));
  if (type === "compaction" && content) return folded(<PanelsTopLeft />, "The API's summary", String(content));
  return (
    <Fold id={id} summary={escapeControls(type.replaceAll("_", " "))}>
      {block.tool_use_id ? <Content content={content} /> : <Part block={block} />}
    </Fold>
  );
}
