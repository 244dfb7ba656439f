# Lists every pod, ready or not, for Prometheus.
apiVersion: v1
kind: Service
metadata:
  name: n1stream
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: { app.kubernetes.io/name: n1stream }
  ports:
    - { name: http, port: 8080, targetPort: http }
---
# Draining nodes takes one pod at a time, so that its stand-by stays.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: n1stream
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: { app.kubernetes.io/name: n1stream }
