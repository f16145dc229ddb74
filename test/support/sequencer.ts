import { BaseSequencer } from "vitest/node";

/** Their files are short and never wait, so they keep every core busy while the last long one ends. */
const QUICK = /test\/(agent|api|client|model|simulator|upgrades)\/(?!limits)/;
/** These wait for leases and deadlines, one test after another. */
const LONG = /test\/(durability|control)\/|chaos|long-job|main-job|concurrency|version-storage|mixed-edits/;

const rank = ({ moduleId }) => Number(QUICK.test(moduleId)) - Number(LONG.test(moduleId));

/** Vitest goes by a file's size until it has timed it, which on a fresh clone leaves long files for last. */
export class LongFirst extends BaseSequencer {
  async sort(files) {
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}
