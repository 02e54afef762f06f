# promtool test rules deploy/prometheus/alerts.test.yaml
rule_files:
  - alerts.yaml
evaluation_interval: 1m

tests:
  - name: a lost model fires once, even while two replicas report it; a degraded one does not
    interval: 1m
    input_series:
      - {series: 'tacita_health{model="boat", instance="a"}', values: 0 2 2 2 stale}
      - {series: 'tacita_health{model="boat", instance="b"}', values: _ _ _ 2 2 2 0}
      - {series: 'tacita_health{model="river", instance="a"}', values: 1x6}
    alert_rule_test:
      - {eval_time: 1m, alertname: TacitaTrackLost}
      - eval_time: 3m
        alertname: TacitaTrackLost
        exp_alerts: &lost
          - exp_labels: {model: boat, severity: critical}
            exp_annotations:
              summary: "boat has lost track: do not trust its estimates."
              runbook: docs/monitoring.md#tacitatracklost
      - {eval_time: 4m, alertname: TacitaTrackLost, exp_alerts: *lost}
      - {eval_time: 6m, alertname: TacitaTrackLost}

  - name: a lasting collapse fires and ends with its model; one hard reading does not
    interval: 1m
    input_series:
      - {series: 'tacita_ess_ratio{model="boat"}', values: 0.02x10 stale}
      - {series: 'tacita_ess_ratio{model="river"}', values: 0.9x4 0.01 0.9x6}
    alert_rule_test:
      - eval_time: 10m
        alertname: TacitaEssCollapsed
        exp_alerts:
          - exp_labels: {model: boat, severity: warning}
            exp_annotations:
              summary: boat rests on 2% of its particles.
              runbook: docs/monitoring.md#tacitaesscollapsed
      - {eval_time: 12m, alertname: TacitaEssCollapsed}

  - name: a sensor that reads low fires; its neighbour does not
    interval: 1m
    input_series:
      - {series: 'tacita_innovation_mean{model="boat", sensor="compass"}', values: -2.5x10}
      - {series: 'tacita_innovation_mean{model="boat", sensor="gps"}', values: 0.4x10}
    alert_rule_test:
      - eval_time: 6m
        alertname: TacitaSensorBiased
        exp_alerts:
          - exp_labels: {model: boat, sensor: compass, severity: warning}
            exp_annotations:
              summary: compass of boat reads 2.5 standard deviations to one side of its prediction.
              runbook: docs/monitoring.md#tacitasensorbiased

  - name: silence is judged by each sensor's own pace, and is not forgotten
    interval: 1m
    input_series:
      # Every minute for ten minutes, then nothing.
      - series: 'tacita_last_reading_timestamp_seconds{model="boat", sensor="gps"}'
        values: 0+60x10 600x800
      # Every four hours.
      - series: 'tacita_last_reading_timestamp_seconds{model="boat", sensor="sextant"}'
        values: 0x239 14400x239 28800x239 43200x239
      # One upload, and so no pace.
      - series: 'tacita_last_reading_timestamp_seconds{model="nile", sensor="volume"}'
        values: 0x810
    alert_rule_test:
      - {eval_time: 14m, alertname: TacitaSensorSilent}
      - eval_time: 20m
        alertname: TacitaSensorSilent
        exp_alerts:
          - exp_labels: &gps {model: boat, sensor: gps, severity: warning}
            exp_annotations:
              summary: gps of boat has sent nothing for 10m 0s.
              runbook: docs/monitoring.md#tacitasensorsilent
      - eval_time: 800m
        alertname: TacitaSensorSilent
        exp_alerts:
          - exp_labels: *gps
            exp_annotations:
              summary: gps of boat has sent nothing for 13h 10m 0s.
              runbook: docs/monitoring.md#tacitasensorsilent

  - name: a lasting backlog fires; an upload that drains does not
    interval: 1m
    input_series:
      - {series: 'tacita_backlog{model="boat"}', values: 2000+100x10}
      - {series: 'tacita_backlog{model="river"}', values: 90000 40000 0x8}
    alert_rule_test:
      - eval_time: 6m
        alertname: TacitaBacklog
        exp_alerts:
          - exp_labels: {model: boat, severity: warning}
            exp_annotations:
              summary: boat is 2600 observations behind.
              runbook: docs/monitoring.md#tacitabacklog

  - name: steady rejections fire; one skipped observation and steady duplicates do not
    interval: 1m
    input_series:
      - {series: 'tacita_observations_total{outcome="rejected"}', values: 0+2x15}
      - {series: 'tacita_observations_total{outcome="skipped"}', values: 0 0 1x13}
      - {series: 'tacita_observations_total{outcome="duplicate"}', values: 0+9x15}
    alert_rule_test:
      - eval_time: 13m
        alertname: TacitaRejections
        exp_alerts:
          - exp_labels: {outcome: rejected, severity: warning}
            exp_annotations:
              summary: Observations keep being rejected.
              runbook: docs/monitoring.md#tacitarejections

  - name: a replica that stops answering fires, and so does finding none
    interval: 1m
    input_series:
      - {series: 'up{job="tacita", instance="a"}', values: 1 0 0 0 stale}
      - {series: 'up{job="tacita", instance="b"}', values: 1 1 1 1 stale}
    alert_rule_test:
      - eval_time: 3m
        alertname: TacitaReplicaDown
        exp_alerts:
          - exp_labels: {job: tacita, instance: a, severity: critical}
            exp_annotations:
              summary: Prometheus cannot scrape a.
              runbook: docs/monitoring.md#tacitareplicadown
      - eval_time: 6m
        alertname: TacitaReplicaDown
        exp_alerts:
          - exp_labels: {job: tacita, severity: critical}
            exp_annotations:
              summary: Prometheus cannot scrape any replica.
              runbook: docs/monitoring.md#tacitareplicadown

  - name: a store that stays away fires; a quick restart does not
    interval: 1m
    input_series:
      - {series: 'tacita_store_up{instance="a"}', values: 1 0 0}
      - {series: 'tacita_store_up{instance="b"}', values: 1 1 0 1}
    alert_rule_test:
      - eval_time: 2m
        alertname: TacitaStoreDown
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations:
              summary: a cannot reach its store.
              runbook: docs/monitoring.md#tacitastoredown

  - name: a link that stays down fires, and one that comes back does not
    interval: 1m
    input_series:
      - {series: 'tacita_link_up{instance="a", link="mqtt_in"}', values: 1 0x6}
      - {series: 'tacita_link_up{instance="a", link="influx_out"}', values: 1 0 0 1 0 0 0}
    alert_rule_test:
      - eval_time: 6m
        alertname: TacitaLinkDown
        exp_alerts:
          - exp_labels: {instance: a, link: mqtt_in, severity: warning}
            exp_annotations:
              summary: a has lost its link mqtt_in.
              runbook: docs/monitoring.md#tacitalinkdown

  - name: a damaged model fires at once, and ends with its series
    interval: 1m
    input_series:
      - series: tacita_damaged{model="m", instance="a"}
        values: _ 1 1 stale
    alert_rule_test:
      - {eval_time: 0m, alertname: TacitaStoreDamaged}
      - eval_time: 1m
        alertname: TacitaStoreDamaged
        exp_alerts:
          - exp_labels: {model: m, severity: critical}
            exp_annotations:
              summary: m is damaged in the store.
              runbook: docs/monitoring.md#tacitastoredamaged
      - {eval_time: 4m, alertname: TacitaStoreDamaged}

  - name: Of two fleets, the one that is unwell and nearly full fires, also when another replica takes it over
    interval: 1m
    input_series:
      - {series: 'tacita_members{model="bad", health="ok", instance="a"}', values: 80x2 stale}
      - {series: 'tacita_members{model="bad", health="lost", instance="a"}', values: 20x2 stale}
      - {series: 'tacita_members{model="bad", health="ok", instance="b"}', values: _ _ 80x10}
      - {series: 'tacita_members{model="bad", health="lost", instance="b"}', values: _ _ 20x10}
      - {series: 'tacita_members_limit{model="bad"}', values: 105x12}
      - {series: 'tacita_members{model="good", health="ok"}', values: 95x12}
      - {series: 'tacita_members{model="good", health="degraded"}', values: 5x12}
      - {series: 'tacita_members{model="good", health="lost"}', values: 0x12}
      - {series: 'tacita_members_limit{model="good"}', values: 1000x12}
    alert_rule_test:
      - {eval_time: 4m, alertname: TacitaMembersLost}
      - {eval_time: 9m, alertname: TacitaFleetUnhealthy}
      - eval_time: 5m
        alertname: TacitaMembersLost
        exp_alerts:
          - exp_labels: {model: bad, severity: warning}
            exp_annotations:
              summary: 20 of the members of bad have lost track.
              runbook: docs/monitoring.md#tacitamemberslost
      - eval_time: 10m
        alertname: TacitaFleetUnhealthy
        exp_alerts:
          - exp_labels: {model: bad, severity: critical}
            exp_annotations:
              summary: 20% of the members of bad are degraded or lost.
              runbook: docs/monitoring.md#tacitafleetunhealthy
      - eval_time: 5m
        alertname: TacitaFleetNearlyFull
        exp_alerts:
          - exp_labels: {model: bad, severity: warning}
            exp_annotations:
              summary: bad has 95.24% of the members that it may have.
              runbook: docs/monitoring.md#tacitafleetnearlyfull
