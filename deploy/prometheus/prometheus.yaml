global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - alerts.yaml

scrape_configs:
  # Scrape every replica, never a load balancer: each reports only its own models.
  - job_name: tacita
    static_configs:
      - targets: ["tacita-1:8000", "tacita-2:8000"]
    # With tokens, give Prometheus the read token:
    # authorization:
    #   credentials_file: /run/secrets/tacita-read-token
