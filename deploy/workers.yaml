# Adds this machine's cores to a farm that runs elsewhere:
#   docker compose -f workers.yaml up --build -d
# with SCANWEAVE_MASTER and SCANWEAVE_TOKEN in the environment, or in a file named .env beside this one.
#
# One worker uses all the cores, and holds each scene once. It shares the machine's network, so that other
# machines' workers can call it at the machine's own address.

services:
  worker:
    image: ${SCANWEAVE_IMAGE:-scanweave}
    build:
      context: ..
      dockerfile: deploy/Dockerfile
      args:
        BASE: ${SCANWEAVE_BASE:-rust:1.95-bookworm}
    command: [scanweave-worker]
    network_mode: host
    environment:
      SCANWEAVE_MASTER: ${SCANWEAVE_MASTER:?give the address of the master, such as 10.0.0.1:7400}
      SCANWEAVE_TOKEN: ${SCANWEAVE_TOKEN:?give the token of the farm}
      SCANWEAVE_LISTEN: ${SCANWEAVE_LISTEN:-0.0.0.0:7402}
      # These are passed on if they are set.
      SCANWEAVE_ADVERTISE:
      SCANWEAVE_THREADS:
      SCANWEAVE_MEMORY:
      SCANWEAVE_CACHE:
      SCANWEAVE_METRICS:
      SCANWEAVE_LOG:
      SCANWEAVE_LOG_FORMAT:
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    logging: {driver: json-file, options: {max-size: 10m, max-file: "3"}}
