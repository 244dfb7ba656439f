apiVersion: apps/v1
kind: Deployment
metadata:
  name: sinks
spec:
  replicas: 2 # one stands by
  selector:
    matchLabels: { app.kubernetes.io/component: sinks }
  template:
    metadata:
      labels: { app.kubernetes.io/component: sinks }
    spec:
      containers:
        - name: n1
          args: [sinks]
          env:
            - { name: N1_KAFKA__USERNAME, value: n1-sinks }
          resources:
            requests: { cpu: 100m, memory: 512Mi }
            limits: { cpu: "1", memory: 512Mi }
      volumes:
        - name: secrets
          secret: { secretName: n1-sinks, defaultMode: 0440 }
