import { ImageOff } from "lucide-react";
import { memo, type ReactNode } from "react";
import ReactMarkdown, { type Components } from "react-markdown";
import remarkBreaks from "remark-breaks";
import remarkGfm from "remark-gfm";
import { ErrorBoundary } from "./error-boundary.tsx";
import { escapeControls, Plain, ScrollingText } from "./plain.tsx";

/** Parsing a longer text would hold up the page. */
const MAX_CHARACTERS = 50_000;
const PLUGINS = [remarkGfm, remarkBreaks];

/** Only an absolute web or mail address becomes a link. Any other is shown as text, beside the link's label. */
export function ExternalLink({ href = "", children }: { href?: string; children?: ReactNode }): ReactNode {
  if (href.startsWith("#")) return children;
  if (!/^(https?:\/\/|mailto:)/i.test(href)) {
    return (
      <>
        {children} <span className="muted">({escapeControls(href)})</span>
      </>
    );
  }
  return (
    <a href={href} title={href} target="_blank" rel="noreferrer nofollow">
      {children}
    </a>
  );
}

/** The model's headings are no part of the page's outline. */
function Heading({ children }: { children?: ReactNode }): ReactNode {
  return <p className="heading">{children}</p>;
}

const COMPONENTS: Components = {
  ...Object.fromEntries([1, 2, 3, 4, 5, 6].map((level) => [`h${level}`, Heading])),
  a: ExternalLink,
  // Loading an image would tell its host whatever the model put in the address.
  img: ({ alt, src }) => (
    <span className="muted">
      <ImageOff /> Image not loaded: {alt} ({escapeControls(String(src))})
    </span>
  ),
  input: ({ checked }) => (checked ? "☑" : "☐"),
  pre: ScrollingText,
  table: ({ children }) => (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: the keyboard can scroll only what has the focus
    <div className="wide" tabIndex={0}>
      <table>{children}</table>
    </div>
  ),
};

/** The components above decide what becomes of an address, and show the ones that they refuse. */
const asWritten = (url: string): string => url;

/** Renders Markdown from the model or a caller. HTML in it stays text. */
export const Markdown = memo(function Markdown({ text }: { text: string }): ReactNode {
  if (text.length > MAX_CHARACTERS) return <Plain text={text} />;
  return (
    <ErrorBoundary fallback={() => <Plain text={text} />}>
      <div className="markdown">
        <ReactMarkdown remarkPlugins={PLUGINS} components={COMPONENTS} urlTransform={asWritten}>
          {escapeControls(text)}
        </ReactMarkdown>
      </div>
    </ErrorBoundary>
  );
});
