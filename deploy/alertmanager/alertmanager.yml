# Give the receivers your own webhook_configs, email_configs or the like, with send_resolved: true.
route:
  receiver: control-room
  # One notification for each threatened element. The default wait of 30 s would swamp the latency objective.
  group_by: [grid, group]
  group_wait: 0s
  group_interval: 2s
  repeat_interval: 4h
  routes:
    # Always firing. Send it to something that raises an alarm when the notifications stop or say "resolved".
    - matchers: ['alertname="N1Heartbeat"']
      receiver: dead-man-switch
      group_by: [grid]
      repeat_interval: 30s
    # Prometheus's rules, which are for those who run the service.
    - matchers: ['team="n1stream"']
      receiver: support
      group_by: [alertname]
      group_wait: 10s
      group_interval: 1m

receivers:
  - name: control-room
  - name: dead-man-switch
  - name: support
