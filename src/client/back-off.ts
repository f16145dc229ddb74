// The client must load with no other folder, so the build moves the compiled module here. See scripts/ready.js.

export * from "../util/back-off.ts";
