# Adds TLS to compose.yaml, with the files that certificates.sh has put in tls/. In .env:
#   COMPOSE_FILE=compose.yaml:deploy/tls.yaml

x-environment: &environment
  SCANWEAVE_TLS_CA: /tls/ca.pem
  SCANWEAVE_TLS_CERT: /tls/cert.pem
  SCANWEAVE_TLS_KEY: /tls/key.pem
  SCANWEAVE_TLS_NAME: scanweave

x-node: &node
  environment: *environment
  volumes: ["${SCANWEAVE_TLS_DIR:-./tls}/node:/tls:ro"]

services:
  master: *node
  worker: *node
  display:
    <<: *node
    environment:
      <<: *environment
      SCANWEAVE_HTTP_URL: https://${SCANWEAVE_HOST:-127.0.0.1}:${SCANWEAVE_VIEWER_PORT:-7480}/
  flight:
    <<: *node
    profiles: [flight]
    environment:
      <<: *environment
      SCANWEAVE_HTTP_URL: https://${SCANWEAVE_HOST:-127.0.0.1}:${SCANWEAVE_FLIGHT_PORT:-7500}/
