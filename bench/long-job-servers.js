// The simulator and the logbook's tool, in a process of their own so that their work is not counted.

import { startSimulator } from "../dist/simulator/index.js";
import { pageOf, reader, summarize } from "../test/context/story.js";
import { startEndpoint } from "../test/support/endpoint.js";

const { planted, models } = JSON.parse(process.argv[2]);
const simulator = await startSimulator({ model: reader, summarize, models, record: false });
const logbook = await startEndpoint(({ input }, response) => response.end(pageOf(input.number, planted)));

process.on("message", () => process.send({ calls: logbook.calls.length, refused: simulator.rejected.length }));
process.on("disconnect", () => process.exit());
process.send({ simulator: simulator.url, logbook: logbook.url });
