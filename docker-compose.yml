# Put LONGHAUL_TOKEN and ANTHROPIC_API_KEY or ANTHROPIC_AUTH_TOKEN in .env, then:
# docker compose up --build --scale worker=2

x-longhaul: &longhaul
  build: .
  init: true
  restart: unless-stopped
  # Set these two to `id -u` and `id -g`, so that the files in memories/ are yours to edit.
  user: "${LONGHAUL_UID:-1000}:${LONGHAUL_GID:-1000}"
  # A worker needs up to 25 s to hand its jobs back.
  stop_grace_period: 30s
  env_file:
    - path: .env
      required: false
  volumes:
    - data:/app/data
    - ./memories:/app/memories
  depends_on:
    redis:
      condition: service_healthy

# These win over .env, which may also serve a Longhaul outside Docker.
x-environment: &environment
  REDIS_URL: redis://redis:6379
  LONGHAUL_DATA_DIR: data
  LONGHAUL_MEMORY_DIR: memories
  LONGHAUL_CONFIG: ""
  # These come from the shell, or else from .env. A gateway's key must not go without its address and headers.
  ANTHROPIC_API_KEY:
  ANTHROPIC_AUTH_TOKEN:
  ANTHROPIC_BASE_URL:
  ANTHROPIC_CUSTOM_HEADERS:

services:
  redis:
    image: redis:7-alpine
    command: ["redis-server", "--appendonly", "yes", "--maxmemory-policy", "noeviction"]
    restart: unless-stopped
    volumes:
      - redis:/data
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 5s

  api:
    <<: *longhaul
    command: ["longhaul", "serve", "--no-worker"]
    environment:
      <<: *environment
      LONGHAUL_HOST: 0.0.0.0
      LONGHAUL_PORT: "8420"
      LONGHAUL_TOKEN: "${LONGHAUL_TOKEN:?Set LONGHAUL_TOKEN in .env to a long secret, such as the output of `openssl rand -hex 32`}"
    ports:
      - "127.0.0.1:8420:8420"
    healthcheck:
      test:
        [
          "CMD",
          "node",
          "-e",
          "fetch('http://127.0.0.1:' + process.env.LONGHAUL_PORT + '/readyz').then((r) => process.exit(r.ok ? 0 : 1))",
        ]
      interval: 10s
      start_period: 20s

  worker:
    <<: *longhaul
    command: ["longhaul", "worker"]
    environment: *environment
    healthcheck:
      test: ["CMD", "node", "dist/queue/worker-health.js"]
      interval: 30s
      start_period: 20s

volumes:
  data:
  redis:
