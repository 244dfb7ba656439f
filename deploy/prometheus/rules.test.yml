# promtool test rules deploy/prometheus/rules.test.yml
rule_files:
  - recording.rules.yml
  - alerting.rules.yml
evaluation_interval: 1m
group_eval_order: [n1stream.objective, n1stream.service, n1stream.alerts]

tests:
  - name: a fifth of the rankings are late for an hour, then none; a laxer objective and two late ones are borne
    interval: 1m
    input_series:
      - {series: 'n1_sla_objective_ratio{grid="bad"}', values: 0.99x90}
      - {series: 'n1_sla_objective_ratio{grid="good"}', values: 0.5x90}
      - {series: 'n1_sla_rankings_total{grid="bad",outcome="late"}', values: 0+20x60 1200x30}
      - {series: 'n1_sla_rankings_total{grid="bad",outcome="on_time"}', values: 0+80x90}
      - {series: 'n1_sla_rankings_total{grid="good",outcome="late"}', values: 0+20x60 1200x30}
      - {series: 'n1_sla_rankings_total{grid="good",outcome="on_time"}', values: 0+80x90}
      - {series: 'n1_sla_objective_ratio{grid="quiet"}', values: 0.99x90}
      - {series: 'n1_sla_rankings_total{grid="quiet",outcome="late"}', values: 0x26 1 2x60}
      - {series: 'n1_sla_rankings_total{grid="quiet",outcome="on_time"}', values: 0x90}
    alert_rule_test:
      - alertname: N1LatencyBurnFast
        eval_time: 30m
        exp_alerts:
          - exp_labels: {team: n1stream, severity: page, grid: bad}
            exp_annotations:
              summary: "Rankings of bad are late at over 14 times the rate allowed."
              runbook: docs/runbook.md#n1latencyburnfast
      - {alertname: N1LatencyBurnFast, eval_time: 70m, exp_alerts: []}

  - name: a tenth are late
    interval: 1m
    input_series:
      - {series: 'n1_sla_objective_ratio{grid="bad"}', values: 0.99x100}
      - {series: 'n1_sla_objective_ratio{grid="good"}', values: 0.5x100}
      - {series: 'n1_sla_rankings_total{grid="bad",outcome="late"}', values: 0+10x60 600x40}
      - {series: 'n1_sla_rankings_total{grid="bad",outcome="on_time"}', values: 0+90x100}
      - {series: 'n1_sla_rankings_total{grid="good",outcome="late"}', values: 0+10x60 600x40}
      - {series: 'n1_sla_rankings_total{grid="good",outcome="on_time"}', values: 0+90x100}
    alert_rule_test:
      - alertname: N1LatencyBurnSlow
        eval_time: 50m
        exp_alerts:
          - exp_labels: {team: n1stream, severity: page, grid: bad}
            exp_annotations:
              summary: "Rankings of bad are late at over 6 times the rate allowed."
              runbook: docs/runbook.md#n1latencyburnslow
      - {alertname: N1LatencyBurnSlow, eval_time: 95m, exp_alerts: []}

  - name: two in a hundred are late
    interval: 1m
    input_series:
      - {series: 'n1_sla_objective_ratio{grid="bad"}', values: 0.99x60}
      - {series: 'n1_sla_objective_ratio{grid="good"}', values: 0.5x60}
      - {series: 'n1_sla_rankings_total{grid="bad",outcome="late"}', values: 0+2x60}
      - {series: 'n1_sla_rankings_total{grid="bad",outcome="on_time"}', values: 0+98x60}
      - {series: 'n1_sla_rankings_total{grid="good",outcome="late"}', values: 0+2x60}
      - {series: 'n1_sla_rankings_total{grid="good",outcome="on_time"}', values: 0+98x60}
    alert_rule_test:
      - {alertname: N1LatencyBudgetDraining, eval_time: 20m, exp_alerts: []}
      - alertname: N1LatencyBudgetDraining
        eval_time: 50m
        exp_alerts:
          - exp_labels: {team: n1stream, severity: ticket, grid: bad}
            exp_annotations:
              summary: "Rankings of bad are late more often than the objective allows."
              runbook: docs/runbook.md#n1latencybudgetdraining

  - name: a process stops answering
    interval: 1m
    input_series:
      - {series: 'up{job="n1stream",instance="a:1"}', values: 1x4 0x5}
      - {series: 'up{job="other",instance="b:1"}', values: 0x10}
    alert_rule_test:
      - {alertname: N1ProcessDown, eval_time: 3m, exp_alerts: []}
      - alertname: N1ProcessDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: {team: n1stream, severity: page, job: n1stream, instance: "a:1"}
            exp_annotations:
              summary: "The n1 process at a:1 does not answer."
              runbook: docs/runbook.md#n1processdown

  - name: the publisher hangs, then vanishes
    interval: 1m
    input_series:
      - {series: 'n1_last_heartbeat_timestamp_seconds{grid="bad"}', values: 0+60x5 300x4 stale}
    alert_rule_test:
      - {alertname: N1NoHeartbeat, eval_time: 4m, exp_alerts: []}
      - alertname: N1NoHeartbeat
        eval_time: 9m
        exp_alerts:
          - exp_labels: {team: n1stream, severity: page}
            exp_annotations:
              summary: "No publisher is at work, so no alerts are raised or cleared."
              runbook: docs/runbook.md#n1noheartbeat
      - alertname: N1NoHeartbeat
        eval_time: 20m
        exp_alerts:
          - exp_labels: {team: n1stream, severity: page}
            exp_annotations:
              summary: "No publisher is at work, so no alerts are raised or cleared."
              runbook: docs/runbook.md#n1noheartbeat

  - name: rankings stop; an old leader's figure does not count
    interval: 1m
    input_series:
      - {series: 'n1_last_result_timestamp_seconds{grid="bad",instance="new"}', values: 0+60x5 300x9}
      - {series: 'n1_last_result_timestamp_seconds{grid="bad",instance="old"}', values: 0x15}
    alert_rule_test:
      - {alertname: N1NoRankings, eval_time: 5m, exp_alerts: []}
      - alertname: N1NoRankings
        eval_time: 10m
        exp_alerts:
          - exp_labels: {team: n1stream, severity: page, grid: bad}
            exp_annotations:
              summary: "Nothing of bad has been assessed for two minutes."
              runbook: docs/runbook.md#n1norankings

  - name: a feed goes stale; a flood is not the service's fault
    interval: 1m
    input_series:
      - {series: 'n1_health_alerts{grid="bad",subject="feed"}', values: 0x4 1x5}
      - {series: 'n1_health_alerts{grid="bad",subject="flood"}', values: 1x10}
    alert_rule_test:
      - {alertname: N1GridUnassessed, eval_time: 3m, exp_alerts: []}
      - alertname: N1GridUnassessed
        eval_time: 7m
        exp_alerts:
          - exp_labels: {team: n1stream, severity: page, grid: bad, subject: feed}
            exp_annotations:
              summary: "Grid bad is not fully assessed: see its feed alert."
              runbook: docs/runbook.md#n1gridunassessed

  - name: a gap in history pages; a status in doubt gets a ticket if it lasts
    interval: 1m
    input_series:
      - {series: 'n1_health_alerts{grid="lost",subject="history"}', values: 1x10}
      - {series: 'n1_health_alerts{grid="bad",subject="topology"}', values: 1x10}
      - {series: 'n1_health_alerts{grid="good",subject="telemetry"}', values: 1x2 0x7}
    alert_rule_test:
      - alertname: N1GridUnassessed
        eval_time: 2m
        exp_alerts:
          - exp_labels: {team: n1stream, severity: page, grid: lost, subject: history}
            exp_annotations:
              summary: "Grid lost is not fully assessed: see its history alert."
              runbook: docs/runbook.md#n1gridunassessed
      - {alertname: N1GridInDoubt, eval_time: 2m, exp_alerts: []}
      - alertname: N1GridInDoubt
        eval_time: 7m
        exp_alerts:
          - exp_labels: {team: n1stream, severity: ticket, grid: bad, subject: topology}
            exp_annotations:
              summary: "Part of grid bad is in doubt: see its topology alert."
              runbook: docs/runbook.md#n1gridindoubt

  - name: a brief failure, then a lasting one
    interval: 1m
    input_series:
      - {series: 'n1_sink_failing{sink="ems"}', values: 0 1 0 0 1x5}
    alert_rule_test:
      - {alertname: N1SinkFailing, eval_time: 1m, exp_alerts: []}
      - {alertname: N1SinkFailing, eval_time: 3m, exp_alerts: []}
      - alertname: N1SinkFailing
        eval_time: 6m
        exp_alerts:
          - exp_labels: {team: n1stream, severity: page, sink: ems}
            exp_annotations:
              summary: "Sink ems cannot deliver."
              runbook: docs/runbook.md#n1sinkfailing

  - name: one rejection; other failures are retried
    interval: 1m
    input_series:
      - {series: 'n1_sink_failures_total{sink="ems",reason="rejected"}', values: 0x4 1x20}
      - {series: 'n1_sink_failures_total{sink="ems",reason="timeout"}', values: 0+1x25}
    alert_rule_test:
      - {alertname: N1SinkRejected, eval_time: 3m, exp_alerts: []}
      - alertname: N1SinkRejected
        eval_time: 6m
        exp_alerts:
          - exp_labels: {team: n1stream, severity: page, sink: ems}
            exp_annotations:
              summary: "The receiver of sink ems has rejected a message for good."
              runbook: docs/runbook.md#n1sinkrejected
      - {alertname: N1SinkRejected, eval_time: 20m, exp_alerts: []}

  - name: a burst, then a backlog
    interval: 1m
    input_series:
      - {series: 'n1_consumer_lag_records{service="ingest",topic="measurements"}', values: 0 5000 0 0 2000+500x5}
    alert_rule_test:
      - {alertname: N1ConsumerLag, eval_time: 2m, exp_alerts: []}
      - alertname: N1ConsumerLag
        eval_time: 7m
        exp_alerts:
          - exp_labels: {team: n1stream, severity: ticket, service: ingest, topic: measurements}
            exp_annotations:
              summary: "The ingest is far behind on measurements."
              runbook: docs/runbook.md#n1consumerlag

  - name: one reconnection, then many
    interval: 1m
    input_series:
      - {series: 'n1_kafka_reconnects_total{service="worker"}', values: 0 1x5 5+4x5}
    alert_rule_test:
      - {alertname: N1KafkaUnstable, eval_time: 5m, exp_alerts: []}
      - alertname: N1KafkaUnstable
        eval_time: 11m
        exp_alerts:
          - exp_labels: {team: n1stream, severity: ticket, service: worker}
            exp_annotations:
              summary: "The worker keeps losing its connection to Kafka."
              runbook: docs/runbook.md#n1kafkaunstable

  - name: most screenings of one grid run out of time
    interval: 1m
    input_series:
      - {series: 'n1_screenings_total{grid="bad",outcome="unconverged"}', values: 0+9x20}
      - {series: 'n1_screenings_total{grid="bad",outcome="converged"}', values: 0+1x20}
      - {series: 'n1_screenings_total{grid="good",outcome="unconverged"}', values: 0+1x20}
      - {series: 'n1_screenings_total{grid="good",outcome="converged"}', values: 0+9x20}
    alert_rule_test:
      - {alertname: N1AccuracyLow, eval_time: 5m, exp_alerts: []}
      - alertname: N1AccuracyLow
        eval_time: 15m
        exp_alerts:
          - exp_labels: {team: n1stream, severity: ticket, grid: bad}
            exp_annotations:
              summary: "Most screenings of bad end before they reach the accuracy wanted."
              runbook: docs/runbook.md#n1accuracylow

  - name: the first refusal, whose series starts at 1, and a later one
    interval: 1m
    input_series:
      - {series: 'n1_dead_letters_total{reason="invalid"}', values: _x3 1x25 2x5}
    alert_rule_test:
      - {alertname: N1DeadLetters, eval_time: 1m, exp_alerts: []}
      - alertname: N1DeadLetters
        eval_time: 5m
        exp_alerts:
          - exp_labels: {team: n1stream, severity: ticket, reason: invalid}
            exp_annotations:
              summary: "Messages are being refused as invalid."
              runbook: docs/runbook.md#n1deadletters
      - {alertname: N1DeadLetters, eval_time: 20m, exp_alerts: []}
      - alertname: N1DeadLetters
        eval_time: 31m
        exp_alerts:
          - exp_labels: {team: n1stream, severity: ticket, reason: invalid}
            exp_annotations:
              summary: "Messages are being refused as invalid."
              runbook: docs/runbook.md#n1deadletters

  - name: an unknown id in the first snapshot, and a later one
    interval: 1m
    input_series:
      - {series: 'n1_unknown_points_total{grid="good"}', values: _x3 0x31}
      - {series: 'n1_unknown_points_total{grid="bad"}', values: _x3 1x25 2x5}
    alert_rule_test:
      - alertname: N1UnknownPoints
        eval_time: 5m
        exp_alerts:
          - exp_labels: {team: n1stream, severity: ticket, grid: bad}
            exp_annotations:
              summary: "Measurements name ids that are not in bad, so a switching may have been missed."
              runbook: docs/runbook.md#n1unknownpoints
      - {alertname: N1UnknownPoints, eval_time: 20m, exp_alerts: []}
      - alertname: N1UnknownPoints
        eval_time: 31m
        exp_alerts:
          - exp_labels: {team: n1stream, severity: ticket, grid: bad}
            exp_annotations:
              summary: "Measurements name ids that are not in bad, so a switching may have been missed."
              runbook: docs/runbook.md#n1unknownpoints

  - name: a topic refuses records
    interval: 1m
    input_series:
      - {series: 'n1_records_oversized_total{service="publisher",topic="rankings"}', values: 1x4 2+1x5}
    alert_rule_test:
      - {alertname: N1RecordsOversized, eval_time: 3m, exp_alerts: []}
      - alertname: N1RecordsOversized
        eval_time: 7m
        exp_alerts:
          - exp_labels: {team: n1stream, severity: page, topic: rankings}
            exp_annotations:
              summary: "Records are too large for the topic rankings, and are lost."
              runbook: docs/runbook.md#n1recordsoversized

  - name: a service outlives a bug
    interval: 1m
    input_series:
      - {series: 'n1_internal_errors_total{service="publisher"}', values: 0x4 1x5}
    alert_rule_test:
      - {alertname: N1InternalErrors, eval_time: 3m, exp_alerts: []}
      - alertname: N1InternalErrors
        eval_time: 7m
        exp_alerts:
          - exp_labels: {team: n1stream, severity: page, service: publisher}
            exp_annotations:
              summary: "The publisher met a bug, and a result or an alert may be missing."
              runbook: docs/runbook.md#n1internalerrors

  - name: advice keeps failing
    interval: 1m
    input_series:
      - {series: 'n1_advice_answers_total{grid="g",outcome="error"}', values: 0x5 1+1x5}
      - {series: 'n1_advice_answers_total{grid="g",outcome="holds"}', values: 0+30x11}
    alert_rule_test:
      - alertname: N1AdviceFailing
        eval_time: 5m
      - alertname: N1AdviceFailing
        eval_time: 10m
        exp_alerts:
          - exp_labels: {team: n1stream, severity: ticket, grid: g}
            exp_annotations:
              summary: "Advice for g cannot be worked out, so its alerts come without a remedy."
              runbook: docs/runbook.md#n1advicefailing

  - name: the recorded figures
    interval: 1m
    input_series:
      - {series: 'n1_topology_cache_total{grid="g",outcome="hit"}', values: 0+180x10}
      - {series: 'n1_topology_cache_total{grid="g",outcome="miss"}', values: 0+60x10}
      - {series: 'n1_end_to_end_latency_seconds_bucket{grid="g",le="1"}', values: 0+6000x10}
      - {series: 'n1_end_to_end_latency_seconds_bucket{grid="g",le="+Inf"}', values: 0+6000x10}
    promql_expr_test:
      - expr: grid:n1_topology_cache_hits:ratio_rate5m
        eval_time: 10m
        exp_samples: [{labels: 'grid:n1_topology_cache_hits:ratio_rate5m{grid="g"}', value: 0.75}]
      - expr: round(100 * grid:n1_end_to_end_latency_seconds:p99_5m)
        eval_time: 10m
        exp_samples: [{labels: '{grid="g"}', value: 99}]
