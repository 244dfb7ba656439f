apiVersion: apps/v1
kind: Deployment
metadata:
  name: ingest
spec:
  replicas: 2 # one stands by
  selector:
    matchLabels: { app.kubernetes.io/component: ingest }
  template:
    metadata:
      labels: { app.kubernetes.io/component: ingest }
    spec:
      containers:
        - name: n1
          args: [ingest]
          env:
            - { name: N1_KAFKA__USERNAME, value: n1-ingest }
          resources:
            requests: { cpu: 500m, memory: 1Gi }
            limits: { cpu: "2", memory: 1Gi }
      volumes:
        - name: secrets
          secret: { secretName: n1-ingest, defaultMode: 0440 }
