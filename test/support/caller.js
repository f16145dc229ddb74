import { request } from "undici";
import { until } from "./until.js";

/** The API as any caller sees it: plain HTTP, with none of the product's own client code. */
export function caller(url, token) {
  const api = {
    url,
    async send(method, path, body, headers = {}) {
      const raw = body === undefined || typeof body === "string" || Buffer.isBuffer(body);
      const response = await request(api.url + path, {
        method,
        headers: {
          ...(token && { authorization: `Bearer ${token}` }),
          ...(!raw && { "content-type": "application/json" }),
          ...headers,
        },
        body: raw ? body : JSON.stringify(body),
        reset: true,
      });
      const bytes = Buffer.from(await response.body.arrayBuffer());
      const text = bytes.toString();
      const isJson = text && response.headers["content-type"]?.includes("json");
      return {
        status: response.statusCode,
        headers: response.headers,
        bytes,
        text,
        body: isJson ? JSON.parse(text) : undefined,
      };
    },
    get: (path, headers) => api.send("GET", path, undefined, headers),
    post: (path, body, headers) => api.send("POST", path, body, headers),
    async ok(method, path, body, headers) {
      const response = await api.send(method, path, body, headers);
      if (response.status >= 300) throw new Error(`${method} ${path} gave ${response.status}: ${response.text}`);
      return response.body;
    },
    async all(path) {
      const items = [];
      for (let cursor = ""; cursor !== null; ) {
        const page = await api.ok("GET", `${path}${path.includes("?") ? "&" : "?"}limit=1000&cursor=${cursor}`);
        items.push(...page.data);
        cursor = page.next_cursor;
      }
      return items;
    },
    create: (fields) => api.ok("POST", "/v1/jobs", { prompt: "Do the task.", ...fields }),
    job: ({ id }) => api.ok("GET", `/v1/jobs/${id}`),
    /** The job once it is neither queued nor running. */
    settled: ({ id }) =>
      until(async () => {
        const job = await api.ok("GET", `/v1/jobs/${id}?wait=5`);
        return job.status !== "queued" && job.status !== "running" && job;
      }, `${id} to settle`),
    run: async (fields) => api.settled(await api.create(fields)),
    cancel: ({ id }) => api.ok("POST", `/v1/jobs/${id}/cancel`),
    resume: ({ id }, fields) => api.ok("POST", `/v1/jobs/${id}/resume`, fields),
    decide: ({ id }, tool_use_id, decision, message) =>
      api.ok("POST", `/v1/jobs/${id}/decisions`, { tool_use_id, decision, message }),
    say: ({ id }, content) => api.ok("POST", `/v1/jobs/${id}/messages`, { content }),
    fork: ({ id }, fields) => api.ok("POST", `/v1/jobs/${id}/fork`, fields),
    /** Oldest first. */
    children: async ({ id }) => (await api.all(`/v1/jobs?parent_id=${id}`)).reverse(),
    /** The job once it has this status. A parent passes through `paused` on its way. */
    reaches: (job, status) =>
      until(async () => {
        const now = await api.job(job);
        return now.status === status && now;
      }, `${job.id} to be ${status}`),
    messages: ({ id }) => api.all(`/v1/jobs/${id}/messages`),
    events: async ({ id }, type) =>
      (await api.all(`/v1/jobs/${id}/events`)).filter((event) => !type || event.type === type),
    /** The job's `count`th event of this type, once it has one. */
    event: (job, type, count = 1) =>
      until(async () => (await api.events(job, type))[count - 1], `${type} number ${count}`),
    results: async (job) =>
      (await api.messages(job)).flatMap(({ content }) => content.filter(({ type }) => type === "tool_result")),
  };
  return api;
}
