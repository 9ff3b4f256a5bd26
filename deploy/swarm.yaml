# A farm on a Swarm, with one worker on each node:
#   docker run --rm scanweave scanweave token --new | docker secret create scanweave_token -
#   docker stack deploy -c deploy/swarm.yaml scanweave
version: "3.8"

x-node: &node
  image: ${SCANWEAVE_IMAGE:-scanweave}
  read_only: true
  cap_drop: [ALL]
  secrets: [token]
  logging: {driver: json-file, options: {max-size: 10m, max-file: "3"}}

x-environment: &environment
  SCANWEAVE_MASTER: http://master:7400
  SCANWEAVE_TOKEN_FILE: /run/secrets/token
  SCANWEAVE_METRICS: 0.0.0.0:7490

# A volume belongs to one machine, so the master and the display stay on the node that has this label.
# Nodes call each other directly, which spares the pixels a load balancer.
x-hub: &hub
  endpoint_mode: dnsrr
  placement:
    constraints: [node.labels.scanweave == hub]

services:
  master:
    <<: *node
    command: [scanweave-master]
    environment: *environment
    ports:
      - target: 7400
        published: ${SCANWEAVE_MASTER_PORT:-7400}
        mode: host
    volumes: ["master:/data"]
    deploy: *hub

  display:
    <<: *node
    command: [scanweave-display]
    environment:
      <<: *environment
      SCANWEAVE_HTTP_URL: http://${SCANWEAVE_HOST:-127.0.0.1}:${SCANWEAVE_VIEWER_PORT:-7480}/
    ports:
      - target: 7480
        published: ${SCANWEAVE_VIEWER_PORT:-7480}
        mode: host
    volumes: ["display:/data"]
    deploy: *hub

  worker:
    <<: *node
    command: [scanweave-worker]
    environment: *environment
    deploy:
      mode: global
      endpoint_mode: dnsrr

secrets:
  token:
    external: true
    name: ${SCANWEAVE_SECRET:-scanweave_token}

volumes:
  master:
  display:
