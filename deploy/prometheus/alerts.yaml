# Aggregating by model drops the replica's labels, so an alert goes on when another replica takes the model over.
groups:
  - name: tacita
    rules:
      - record: model_sensor:tacita_last_reading_timestamp_seconds:max
        expr: max by (model, sensor) (tacita_last_reading_timestamp_seconds)

      # The mean gap between a sensor's readings. With none in the window, the last known value stands.
      - record: model_sensor:tacita_reading_gap_seconds:mean
        expr: |
          (
            (
              max_over_time(model_sensor:tacita_last_reading_timestamp_seconds:max[6h])
              - min_over_time(model_sensor:tacita_last_reading_timestamp_seconds:max[6h])
            )
            / (changes(model_sensor:tacita_last_reading_timestamp_seconds:max[6h]) > 0)
            or last_over_time(model_sensor:tacita_reading_gap_seconds:mean[6h])
          )
          and model_sensor:tacita_last_reading_timestamp_seconds:max

      - alert: TacitaTrackLost
        expr: max by (model) (tacita_health) == 2
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.model }} has lost track: do not trust its estimates."
          runbook: docs/monitoring.md#tacitatracklost

      - alert: TacitaMembersLost
        expr: max by (model) (tacita_members{health="lost"}) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value }} of the members of {{ $labels.model }} have lost track."
          runbook: docs/monitoring.md#tacitamemberslost

      - alert: TacitaFleetUnhealthy
        expr: |
          sum by (model) (max by (model, health) (tacita_members{health=~"degraded|lost"}))
          / sum by (model) (max by (model, health) (tacita_members{health!="none"})) > 0.1
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: "{{ $value | humanizePercentage }} of the members of {{ $labels.model }} are degraded or lost."
          runbook: docs/monitoring.md#tacitafleetunhealthy

      - alert: TacitaFleetNearlyFull
        expr: |
          sum by (model) (max by (model, health) (tacita_members)) / max by (model) (tacita_members_limit) > 0.9
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.model }} has {{ $value | humanizePercentage }} of the members that it may have."
          runbook: docs/monitoring.md#tacitafleetnearlyfull

      - alert: TacitaEssCollapsed
        expr: avg by (model) (avg_over_time(tacita_ess_ratio[5m])) < 0.1 and on (model) tacita_ess_ratio
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.model }} rests on {{ $value | humanizePercentage }} of its particles."
          runbook: docs/monitoring.md#tacitaesscollapsed

      - alert: TacitaSensorBiased
        expr: max by (model, sensor) (abs(tacita_innovation_mean)) > 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $labels.sensor }} of {{ $labels.model }} reads {{ $value | printf "%.1f" }} standard deviations
            to one side of its prediction.
          runbook: docs/monitoring.md#tacitasensorbiased

      - alert: TacitaSensorSilent
        expr: |
          time() - model_sensor:tacita_last_reading_timestamp_seconds:max
          > clamp_min(5 * model_sensor:tacita_reading_gap_seconds:mean, 300)
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.sensor }} of {{ $labels.model }} has sent nothing for {{ $value | humanizeDuration }}."
          runbook: docs/monitoring.md#tacitasensorsilent

      - alert: TacitaBacklog
        expr: max by (model) (tacita_backlog) > 1000
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.model }} is {{ $value }} observations behind."
          runbook: docs/monitoring.md#tacitabacklog

      # One bad observation leaves the window before this fires.
      - alert: TacitaRejections
        expr: sum by (outcome) (rate(tacita_observations_total{outcome=~"rejected|skipped"}[5m])) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "Observations keep being {{ $labels.outcome }}."
          runbook: docs/monitoring.md#tacitarejections

      - alert: TacitaLinkDown
        expr: tacita_link_up == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} has lost its link {{ $labels.link }}."
          runbook: docs/monitoring.md#tacitalinkdown

      - alert: TacitaStoreDamaged
        expr: max by (model) (tacita_damaged) == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.model }} is damaged in the store."
          runbook: docs/monitoring.md#tacitastoredamaged

      - alert: TacitaReplicaDown
        expr: up{job="tacita"} == 0 or absent(up{job="tacita"})
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: 'Prometheus cannot scrape {{ or $labels.instance "any replica" }}.'
          runbook: docs/monitoring.md#tacitareplicadown

      # Without its store a replica reports no models, so every alert about one falls silent.
      - alert: TacitaStoreDown
        expr: tacita_store_up == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} cannot reach its store."
          runbook: docs/monitoring.md#tacitastoredown
