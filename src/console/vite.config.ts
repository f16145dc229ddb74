import { defineConfig } from "vite";

export default defineConfig({
  logLevel: "warn",
  build: {
    outDir: "../../dist/console",
    emptyOutDir: true,
    // The content security policy allows no font from a `data:` address.
    assetsInlineLimit: 0,
    // The console is one script, so an open page still has every view after an upgrade or while the service is down.
    chunkSizeWarningLimit: 1000,
    reportCompressedSize: false,
    // Libraries mark their modules for server rendering, which the console does not use.
    rolldownOptions: { checks: { moduleLevelDirective: false } },
    license: { fileName: "licenses.md" },
  },
});
