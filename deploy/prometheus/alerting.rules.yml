# docs/runbook.md has a section for each rule.
groups:
  - name: n1stream.alerts
    rules:
      - alert: N1LatencyBurnFast
        expr: |
          grid:n1_sla_burn:rate1h > 14.4 and grid:n1_sla_burn:rate5m > 14.4
            and sum by (grid) (increase(n1_sla_rankings_total{outcome="late"}[1h])) >= 3
        for: 2m
        labels: {team: n1stream, severity: page}
        annotations:
          summary: "Rankings of {{ $labels.grid }} are late at over 14 times the rate allowed."
          runbook: docs/runbook.md#n1latencyburnfast

      - alert: N1LatencyBurnSlow
        expr: |
          grid:n1_sla_burn:rate6h > 6 and grid:n1_sla_burn:rate30m > 6
            and sum by (grid) (increase(n1_sla_rankings_total{outcome="late"}[6h])) >= 3
        for: 5m
        labels: {team: n1stream, severity: page}
        annotations:
          summary: "Rankings of {{ $labels.grid }} are late at over 6 times the rate allowed."
          runbook: docs/runbook.md#n1latencyburnslow

      - alert: N1LatencyBudgetDraining
        expr: |
          grid:n1_sla_burn:rate3d > 1 and grid:n1_sla_burn:rate6h > 1
            and sum by (grid) (increase(n1_sla_rankings_total{outcome="late"}[3d])) >= 3
        for: 30m
        labels: {team: n1stream, severity: ticket}
        annotations:
          summary: "Rankings of {{ $labels.grid }} are late more often than the objective allows."
          runbook: docs/runbook.md#n1latencybudgetdraining

      - alert: N1ProcessDown
        expr: up{job="n1stream"} == 0
        for: 30s
        labels: {team: n1stream, severity: page}
        annotations:
          summary: "The n1 process at {{ $labels.instance }} does not answer."
          runbook: docs/runbook.md#n1processdown

      - alert: N1NoHeartbeat
        expr: time() - max(n1_last_heartbeat_timestamp_seconds) > 60 or absent(n1_last_heartbeat_timestamp_seconds)
        for: 30s
        labels: {team: n1stream, severity: page}
        annotations:
          summary: "No publisher is at work, so no alerts are raised or cleared."
          runbook: docs/runbook.md#n1noheartbeat

      - alert: N1NoRankings
        expr: time() - max by (grid) (n1_last_result_timestamp_seconds) > 120
        for: 30s
        labels: {team: n1stream, severity: page}
        annotations:
          summary: "Nothing of {{ $labels.grid }} has been assessed for two minutes."
          runbook: docs/runbook.md#n1norankings

      - alert: N1GridUnassessed
        expr: max by (grid, subject) (n1_health_alerts{subject=~"feed|lag|screening|coverage|clock|history"}) > 0
        for: 1m
        labels: {team: n1stream, severity: page}
        annotations:
          summary: "Grid {{ $labels.grid }} is not fully assessed: see its {{ $labels.subject }} alert."
          runbook: docs/runbook.md#n1gridunassessed

      - alert: N1GridInDoubt
        expr: max by (grid, subject) (n1_health_alerts{subject=~"topology|telemetry"}) > 0
        for: 5m
        labels: {team: n1stream, severity: ticket}
        annotations:
          summary: "Part of grid {{ $labels.grid }} is in doubt: see its {{ $labels.subject }} alert."
          runbook: docs/runbook.md#n1gridindoubt

      - alert: N1SinkFailing
        expr: max by (sink) (n1_sink_failing) > 0
        for: 1m
        labels: {team: n1stream, severity: page}
        annotations:
          summary: "Sink {{ $labels.sink }} cannot deliver."
          runbook: docs/runbook.md#n1sinkfailing

      - alert: N1SinkRejected
        expr: sum by (sink) (increase(n1_sink_failures_total{reason="rejected"}[10m])) > 0
        labels: {team: n1stream, severity: page}
        annotations:
          summary: "The receiver of sink {{ $labels.sink }} has rejected a message for good."
          runbook: docs/runbook.md#n1sinkrejected

      - alert: N1ConsumerLag
        expr: max by (service, topic) (n1_consumer_lag_records) > 1000
        for: 2m
        labels: {team: n1stream, severity: ticket}
        annotations:
          summary: "The {{ $labels.service }} is far behind on {{ $labels.topic }}."
          runbook: docs/runbook.md#n1consumerlag

      - alert: N1KafkaUnstable
        expr: sum by (service) (increase(n1_kafka_reconnects_total[10m])) > 5
        labels: {team: n1stream, severity: ticket}
        annotations:
          summary: "The {{ $labels.service }} keeps losing its connection to Kafka."
          runbook: docs/runbook.md#n1kafkaunstable

      - alert: N1AccuracyLow
        expr: |
          sum by (grid) (rate(n1_screenings_total{outcome="unconverged"}[10m]))
            / sum by (grid) (rate(n1_screenings_total[10m])) > 0.5
        for: 10m
        labels: {team: n1stream, severity: ticket}
        annotations:
          summary: "Most screenings of {{ $labels.grid }} end before they reach the accuracy wanted."
          runbook: docs/runbook.md#n1accuracylow

      - alert: N1DeadLetters
        expr: |
          sum by (reason) (
            increase(n1_dead_letters_total[10m]) > 0 or (n1_dead_letters_total unless n1_dead_letters_total offset 10m)
          )
        labels: {team: n1stream, severity: ticket}
        annotations:
          summary: "Messages are being refused as {{ $labels.reason }}."
          runbook: docs/runbook.md#n1deadletters

      - alert: N1UnknownPoints
        expr: |
          sum by (grid) (
            increase(n1_unknown_points_total[10m]) > 0
              or (n1_unknown_points_total > 0 unless n1_unknown_points_total offset 10m)
          )
        labels: {team: n1stream, severity: ticket}
        annotations:
          summary: "Measurements name ids that are not in {{ $labels.grid }}, so a switching may have been missed."
          runbook: docs/runbook.md#n1unknownpoints

      - alert: N1RecordsOversized
        expr: sum by (topic) (increase(n1_records_oversized_total[10m])) > 0
        labels: {team: n1stream, severity: page}
        annotations:
          summary: "Records are too large for the topic {{ $labels.topic }}, and are lost."
          runbook: docs/runbook.md#n1recordsoversized

      - alert: N1AdviceFailing
        expr: sum by (grid) (increase(n1_advice_answers_total{outcome="error"}[10m])) > 1
        labels: {team: n1stream, severity: ticket}
        annotations:
          summary: "Advice for {{ $labels.grid }} cannot be worked out, so its alerts come without a remedy."
          runbook: docs/runbook.md#n1advicefailing

      - alert: N1InternalErrors
        expr: sum by (service) (increase(n1_internal_errors_total[10m])) > 0
        labels: {team: n1stream, severity: page}
        annotations:
          summary: "The {{ $labels.service }} met a bug, and a result or an alert may be missing."
          runbook: docs/runbook.md#n1internalerrors
