apiVersion: apps/v1
kind: Deployment
metadata:
  name: adviser
spec:
  replicas: 1 # alerts do not wait for it
  selector:
    matchLabels: { app.kubernetes.io/component: adviser }
  template:
    metadata:
      labels: { app.kubernetes.io/component: adviser }
    spec:
      containers:
        - name: n1
          args: [adviser]
          env:
            - { name: N1_KAFKA__USERNAME, value: n1-adviser }
          resources:
            requests: { cpu: "1", memory: 4Gi }
            limits: { cpu: "2", memory: 4Gi }
      volumes:
        - name: secrets
          secret: { secretName: n1-adviser, defaultMode: 0440 }
