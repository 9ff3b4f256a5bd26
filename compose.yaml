# A whole farm on one machine: docker compose up --build
# docs/deploy.md lists the settings, which go in the environment or in a file named .env.

x-node: &node
  image: ${SCANWEAVE_IMAGE:-scanweave}
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: {driver: json-file, options: {max-size: 10m, max-file: "3"}}

x-member: &member
  <<: *node
  # The master's service builds the image.
  pull_policy: never
  # The master makes the token.
  depends_on:
    master: {condition: service_healthy}

x-environment: &environment
  SCANWEAVE_MASTER: http://master:7400
  SCANWEAVE_TOKEN_FILE: /token/token
  SCANWEAVE_METRICS: 0.0.0.0:7490
  SCANWEAVE_LOG: ${SCANWEAVE_LOG:-info}
  SCANWEAVE_LOG_FORMAT: ${SCANWEAVE_LOG_FORMAT:-text}

services:
  master:
    <<: *node
    build:
      context: .
      dockerfile: deploy/Dockerfile
      args:
        BASE: ${SCANWEAVE_BASE:-rust:1.95-bookworm}
    command: [scanweave-master, --make-token]
    environment: *environment
    deploy:
      resources:
        # 0 is no limit.
        limits:
          memory: "${SCANWEAVE_MASTER_MEMORY:-0}"
    ports: ["${SCANWEAVE_HOST:-127.0.0.1}:${SCANWEAVE_MASTER_PORT:-7400}:7400"]
    volumes: ["master:/data", "token:/token"]

  display:
    <<: *member
    command: [scanweave-display]
    environment:
      <<: *environment
      SCANWEAVE_LISTEN: 0.0.0.0:${SCANWEAVE_DISPLAY_PORT:-7401}
      SCANWEAVE_ADVERTISE: ${SCANWEAVE_DISPLAY_HOST:-display}
      SCANWEAVE_HTTP_URL: http://${SCANWEAVE_HOST:-127.0.0.1}:${SCANWEAVE_VIEWER_PORT:-7480}/
    ports:
      - ${SCANWEAVE_HOST:-127.0.0.1}:${SCANWEAVE_DISPLAY_PORT:-7401}:${SCANWEAVE_DISPLAY_PORT:-7401}
      - ${SCANWEAVE_HOST:-127.0.0.1}:${SCANWEAVE_VIEWER_PORT:-7480}:7480
    volumes: ["display:/data", "token:/token:ro"]
    deploy:
      resources:
        limits:
          cpus: "${SCANWEAVE_DISPLAY_CPUS:-0}"
          memory: "${SCANWEAVE_DISPLAY_MEMORY:-0}"

  worker:
    <<: *member
    command: [scanweave-worker]
    environment: *environment
    volumes: ["token:/token:ro"]
    deploy:
      replicas: ${SCANWEAVE_WORKERS:-4}
      resources:
        # Workers that have no limit share three quarters of the machine's memory.
        limits:
          cpus: "${SCANWEAVE_WORKER_CPUS:-0}"
          memory: "${SCANWEAVE_WORKER_MEMORY:-0}"

  # A game for four: docker compose --profile flight up --build
  flight:
    <<: *member
    profiles: [flight]
    command: [scanweave, fly, --players, "4", --farm, "http://master:7400"]
    environment:
      <<: *environment
      SCANWEAVE_HTTP: 0.0.0.0:7500
      SCANWEAVE_HTTP_URL: http://${SCANWEAVE_HOST:-127.0.0.1}:${SCANWEAVE_FLIGHT_PORT:-7500}/
    ports: ["${SCANWEAVE_HOST:-127.0.0.1}:${SCANWEAVE_FLIGHT_PORT:-7500}-${SCANWEAVE_FLIGHT_LAST_PORT:-7503}:7500-7503"]
    volumes: ["token:/token:ro"]

volumes:
  master:
  display:
  token:
