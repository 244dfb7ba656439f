apiVersion: apps/v1
kind: Deployment
metadata:
  name: worker
spec:
  selector:
    matchLabels: { app.kubernetes.io/component: worker }
  template:
    metadata:
      labels: { app.kubernetes.io/component: worker }
    spec:
      containers:
        - name: n1
          args: [worker]
          env:
            - { name: N1_KAFKA__USERNAME, value: n1-worker }
            # A process sees all the node's cores, whatever its limit.
            - name: N1_SCREENING__THREADS
              valueFrom:
                resourceFieldRef: { resource: limits.cpu }
          resources:
            requests: { cpu: "2", memory: 4Gi }
            limits: { cpu: "2", memory: 4Gi }
      volumes:
        - name: secrets
          secret: { secretName: n1-worker, defaultMode: 0440 }
