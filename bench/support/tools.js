export { readPage } from "./workload.js";
