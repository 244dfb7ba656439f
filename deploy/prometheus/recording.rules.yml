groups:
  - name: n1stream.objective
    rules:
      # From the services' own [sla] table, so that changing the objective needs no change here.
      - record: grid:n1_sla_budget:ratio
        expr: 1 - max by (grid) (n1_sla_objective_ratio)
      # The share of late rankings, as a multiple of the share allowed.
      - record: grid:n1_sla_burn:rate5m
        expr: |
          sum by (grid) (rate(n1_sla_rankings_total{outcome="late"}[5m]))
            / (sum by (grid) (rate(n1_sla_rankings_total[5m])) > 0) / grid:n1_sla_budget:ratio
      - record: grid:n1_sla_burn:rate30m
        expr: |
          sum by (grid) (rate(n1_sla_rankings_total{outcome="late"}[30m]))
            / (sum by (grid) (rate(n1_sla_rankings_total[30m])) > 0) / grid:n1_sla_budget:ratio
      - record: grid:n1_sla_burn:rate1h
        expr: |
          sum by (grid) (rate(n1_sla_rankings_total{outcome="late"}[1h]))
            / (sum by (grid) (rate(n1_sla_rankings_total[1h])) > 0) / grid:n1_sla_budget:ratio
      - record: grid:n1_sla_burn:rate6h
        expr: |
          sum by (grid) (rate(n1_sla_rankings_total{outcome="late"}[6h]))
            / (sum by (grid) (rate(n1_sla_rankings_total[6h])) > 0) / grid:n1_sla_budget:ratio
      - record: grid:n1_sla_burn:rate3d
        expr: |
          sum by (grid) (rate(n1_sla_rankings_total{outcome="late"}[3d]))
            / (sum by (grid) (rate(n1_sla_rankings_total[3d])) > 0) / grid:n1_sla_budget:ratio

  - name: n1stream.service
    rules:
      - record: grid:n1_end_to_end_latency_seconds:p99_5m
        expr: histogram_quantile(0.99, sum by (grid, le) (rate(n1_end_to_end_latency_seconds_bucket[5m])))
      - record: grid:n1_topology_cache_hits:ratio_rate5m
        expr: |
          sum by (grid) (rate(n1_topology_cache_total{outcome="hit"}[5m]))
            / (sum by (grid) (rate(n1_topology_cache_total[5m])) > 0)
