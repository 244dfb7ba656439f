apiVersion: apps/v1
kind: Deployment
metadata:
  name: publisher
spec:
  replicas: 2 # one stands by
  selector:
    matchLabels: { app.kubernetes.io/component: publisher }
  template:
    metadata:
      labels: { app.kubernetes.io/component: publisher }
    spec:
      containers:
        - name: n1
          args: [publisher]
          env:
            - { name: N1_KAFKA__USERNAME, value: n1-publisher }
          resources:
            requests: { cpu: 500m, memory: 1Gi }
            limits: { cpu: "2", memory: 1Gi }
      volumes:
        - name: secrets
          secret: { secretName: n1-publisher, defaultMode: 0440 }
