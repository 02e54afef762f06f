# docker compose -f deploy/compose.yaml up --build
# A stack to try on one machine. It has no tokens, so every port is published on loopback only.

x-tacita: &tacita
  build: ..
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

x-replica: &replica
  <<: *tacita
  environment:
    TACITA_STORE: redis://redis:6379
    TACITA_NO_AUTH: "true"
  depends_on:
    redis: {condition: service_healthy}

services:
  tacita-1:
    <<: *replica
    ports: ["127.0.0.1:8000:8000"]

  tacita-2:
    <<: *replica
    ports: ["127.0.0.1:8001:8000"]

  feed:
    <<: *tacita
    command: [demo, --url, "http://tacita-1:8000"]
    healthcheck: {disable: true}
    depends_on:
      tacita-1: {condition: service_healthy}

  redis:
    image: redis:7.4
    # Without these, Redis may lose or evict observations that Tacita has acknowledged.
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction]
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 2s
      retries: 30
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.5.0
    command: [--config.file=/etc/prometheus/prometheus.yaml, --storage.tsdb.path=/prometheus]
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    ports: ["127.0.0.1:9090:9090"]
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.3.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/tacita-models.json
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    ports: ["127.0.0.1:3000:3000"]
    restart: unless-stopped

volumes:
  redis:
  prometheus:
