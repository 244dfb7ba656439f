global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - recording.rules.yml
  - alerting.rules.yml

scrape_configs:
  - job_name: n1stream # the rules rely on this name
    file_sd_configs:
      - files: [targets.yml]

alerting:
  alertmanagers:
    - file_sd_configs:
        - files: [alertmanagers.yml]
