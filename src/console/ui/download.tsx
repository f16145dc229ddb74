import { useMutation } from "@tanstack/react-query";
import { Download } from "lucide-react";
import type { ReactNode } from "react";
import type { ReadFile } from "../../client/index.ts";
import { Button } from "./button.tsx";
import { ErrorMessage } from "./states.tsx";

/** The media type makes a browser save the bytes, whatever they or their name look like. */
function save(path: string, { bytes }: ReadFile): void {
  const href = URL.createObjectURL(new Blob([bytes], { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: path.split("/").at(-1) }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export function DownloadButton({ path, read }: { path: string; read(): Promise<ReadFile> }): ReactNode {
  const download = useMutation({ mutationFn: async () => save(path, await read()) });
  return (
    <>
      <Button className="small" onClick={() => download.mutate()}>
        <Download /> Download
      </Button>
      <ErrorMessage error={download.error} />
    </>
  );
}
