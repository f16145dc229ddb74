import { ImageOff } from "lucide-react";
import { memo, type ReactNode } from "react";
import ReactMarkdown, { type Components } from "react-markdown";
import remarkBreaks from "remark-breaks";
import remarkGfm from "remark-gfm";
import { Boundary } from "./error-boundary.tsx";
import { Plain, Scrolling, visible } from "./plain.tsx";

/** Parsing more would hold up the page. */
const MAX_CHARACTERS = 50_000;
const PLUGINS = [remarkGfm, remarkBreaks];

/** Only a whole web or mail address becomes a link. Any other is shown beside its words, as text. */
export function OutsideLink({ href = "", children }: { href?: string; children?: ReactNode }): ReactNode {
  if (href.startsWith("#")) return children;
  if (!/^(https?:\/\/|mailto:)/i.test(href)) {
    return (
      <>
        {children} <span className="muted">({visible(href)})</span>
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
  a: OutsideLink,
  // Loading it would tell its host whatever the model put in the address.
  img: ({ alt, src }) => (
    <span className="muted">
      <ImageOff /> Image not loaded: {alt} ({visible(String(src))})
    </span>
  ),
  input: ({ checked }) => (checked ? "☑" : "☐"),
  pre: Scrolling,
  table: ({ children }) => (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: the keyboard can scroll only what has the focus
    <div className="wide" tabIndex={0}>
      <table>{children}</table>
    </div>
  ),
};

/** The components above decide what becomes of an address, and show the ones that they refuse. */
const asWritten = (url: string): string => url;

/** Markdown from the model or a caller. HTML in it stays text. */
export const Markdown = memo(function Markdown({ text }: { text: string }): ReactNode {
  if (text.length > MAX_CHARACTERS) return <Plain text={text} />;
  return (
    <Boundary fallback={() => <Plain text={text} />}>
      <div className="markdown">
        <ReactMarkdown remarkPlugins={PLUGINS} components={COMPONENTS} urlTransform={asWritten}>
          {visible(text)}
        </ReactMarkdown>
      </div>
    </Boundary>
  );
});
