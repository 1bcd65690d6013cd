# docker build --file Containerfile --tag flakegate .
FROM docker.io/library/rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo install --locked --path host --root /built

FROM docker.io/library/debian:bookworm-slim
# The merge queue pushes with git, and a health check needs curl.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates curl git \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --system --create-home --home-dir /var/lib/flakegate flakegate
COPY --from=build /built/bin/flakegate /usr/local/bin/
USER flakegate
WORKDIR /var/lib/flakegate
EXPOSE 8470
ENTRYPOINT ["flakegate"]
CMD ["serve", "--listen", "0.0.0.0:8470", "--config", "/etc/flakegate/flakegate.toml", "--data", "data"]
