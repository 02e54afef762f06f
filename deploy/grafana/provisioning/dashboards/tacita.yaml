apiVersion: 1
providers:
  - name: tacita
    folder: Tacita
    type: file
    options:
      path: /etc/grafana/dashboards
