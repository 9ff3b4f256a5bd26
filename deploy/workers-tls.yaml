# Adds TLS to workers.yaml, with a copy of the farm's tls/node/. In .env:
#   COMPOSE_FILE=workers.yaml:workers-tls.yaml

services:
  worker:
    environment:
      SCANWEAVE_TLS_CA: /tls/ca.pem
      SCANWEAVE_TLS_CERT: /tls/cert.pem
      SCANWEAVE_TLS_KEY: /tls/key.pem
      SCANWEAVE_TLS_NAME: scanweave
    volumes: ["${SCANWEAVE_TLS_DIR:-../tls}/node:/tls:ro"]
