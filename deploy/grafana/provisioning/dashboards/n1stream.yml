apiVersion: 1
providers:
  - name: n1stream
    type: file
    options:
      path: /etc/grafana/dashboards
