# Two replicas on PostgreSQL, behind one address. Put your repositories in config/flakegate.toml, set
# DATABASE_PASSWORD (letters and digits), FLAKEGATE_TOKEN and FLAKEGATE_ADMIN_TOKEN, and run
# `docker compose up`. The dashboard is then at http://localhost:8470.

x-replica: &replica
  build:
    context: ../..
    dockerfile: Containerfile
  environment:
    FLAKEGATE_DATABASE_URL: postgres://flakegate:${DATABASE_PASSWORD:?}@database/flakegate
    FLAKEGATE_TOKEN: ${FLAKEGATE_TOKEN:?}
    FLAKEGATE_ADMIN_TOKEN: ${FLAKEGATE_ADMIN_TOKEN:?}
  # A folder and not a file, so that the replicas also see a file that an editor has replaced.
  volumes:
    - ./config:/etc/flakegate:ro
  depends_on:
    database:
      condition: service_healthy
  healthcheck:
    test: [CMD, curl, --fail, --silent, "http://localhost:8470/healthz"]
  restart: unless-stopped
  stop_grace_period: 70s

services:
  one: *replica
  two: *replica

  database:
    image: docker.io/library/postgres:15
    environment:
      POSTGRES_USER: flakegate
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD:?}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, flakegate]
      interval: 2s
      retries: 30
    restart: unless-stopped

  proxy:
    image: docker.io/library/caddy:2
    ports:
      - "127.0.0.1:8470:8470"
    volumes:
      - ./Caddyfile:/etc/caddy/Caddyfile:ro
    depends_on: [one, two]
    restart: unless-stopped

volumes:
  database:
