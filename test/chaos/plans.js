const common = {
  seed: 1,
  workers: 3,
  faultRate: 0.1,
  kinds: ["kill", "kill", "kill", "kill_in_call", "kill_in_call", "freeze", "freeze", "freeze", "kill_api"],
};

export const FULL = { ...common, jobs: 1000, strikes: 120, redisRestarts: 10 };
export const ONE_MINUTE = { ...common, jobs: 80, strikes: 14, redisRestarts: 2 };

/** One `serve` process then has the slots of all the workers, and takes every fault that was meant for them or the API. */
export const withoutRedis = (plan) => ({ ...plan, redisRestarts: undefined });

/** Each process then works in a folder of its own. */
export const onPostgres = (plan) => ({ ...plan, postgresRestarts: Math.ceil(plan.strikes / 8) });
