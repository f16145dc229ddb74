# The store on Postgres, with workers that share no disk. Put POSTGRES_PASSWORD in .env too, then:
# docker compose -f docker-compose.yml -f docker-compose.postgres.yml up --build --scale worker=2

x-on-postgres: &on-postgres
  environment:
    DATABASE_URL: postgres://longhaul@postgres:5432/longhaul
    # Apart from the address, so that it may hold any character.
    PGPASSWORD: &password "${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}"
  depends_on:
    postgres:
      condition: service_healthy

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: longhaul
      POSTGRES_PASSWORD: *password
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, since the first start has a passing server on the socket alone.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "longhaul"]
      interval: 5s

  # It keeps its volumes: memories/ on the host is the copy for people.
  api: *on-postgres

  worker:
    <<: *on-postgres
    volumes: !reset []

volumes:
  postgres:
