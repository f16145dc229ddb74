import { expect, test } from "vitest";
import { ONE_MINUTE, onPostgres } from "../../chaos/plans.js";
import { runChaos } from "../../chaos/run.js";
import { BUNDLED } from "../../support/bundle.js";
import { noRedis } from "../../support/needs.js";

test.skipIf(noRedis)(
  "every promise holds with workers in separate folders, while Postgres restarts",
  {
    timeout: 400_000,
  },
  async () => {
    const { violations, figures, evidence } = await runChaos(
      onPostgres({ ...ONE_MINUTE, jobs: 30, strikes: 9, redisRestarts: 1, program: BUNDLED.child }),
    );
    expect(violations).toEqual([]);
    expect(figures).toMatchObject({ jobsCompleted: 30, postgresRestarts: 2 });
    expect(evidence.workingCopies).toHaveLength(4);
  },
);
