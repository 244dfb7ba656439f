apiVersion: apps/v1
kind: Deployment
metadata:
  name: dashboard
spec:
  replicas: 1
  selector:
    matchLabels: { app.kubernetes.io/component: dashboard }
  template:
    metadata:
      labels: { app.kubernetes.io/component: dashboard }
    spec:
      containers:
        - name: n1
          args: [dashboard]
          env:
            - { name: N1_KAFKA__USERNAME, value: n1-dashboard }
            - { name: N1_DASHBOARD__PASSWORD_FILE, value: /run/n1stream/dashboard-password }
          resources:
            requests: { cpu: 250m, memory: 8Gi }
            limits: { cpu: "2", memory: 8Gi }
      volumes:
        - name: secrets
          secret: { secretName: n1-dashboard, defaultMode: 0440 }
---
apiVersion: v1
kind: Service
metadata:
  name: dashboard
spec:
  selector: { app.kubernetes.io/component: dashboard }
  # A dashboard that has lost Kafka is not ready, and must still be able to say so.
  publishNotReadyAddresses: true
  ports:
    - { name: http, port: 8080, targetPort: http }
