# kubectl apply -k deploy; see docs/deployment.md. Kafka, Prometheus and Alertmanager are the cluster's own.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: n1stream

images:
  - name: n1stream
    newName: n1stream # put your own registry in front
    newTag: 0.2.0

replicas:
  - name: worker
    count: 2 # as many as the grids have shards; more stand by

# A change to either gives it a new name, which restarts every service.
configMapGenerator:
  - name: n1stream
    files: [n1.toml]
  - name: n1stream-environment
    literals:
      - N1_CONFIG=/etc/n1stream/n1.toml
      - N1_KAFKA__BOOTSTRAP_SERVERS=kafka.kafka.svc:9093
      - N1_KAFKA__SECURITY_PROTOCOL=SASL_SSL
      - N1_KAFKA__CA_FILE=/run/n1stream/ca.pem
      - N1_KAFKA__PASSWORD_FILE=/run/n1stream/kafka-password
      - N1_SINKS__ALERTMANAGER__URL=http://alertmanager.monitoring.svc:9093

labels:
  - pairs: { app.kubernetes.io/name: n1stream }
    includeSelectors: true

resources:
  - kubernetes/ingest.yaml
  - kubernetes/worker.yaml
  - kubernetes/publisher.yaml
  - kubernetes/sinks.yaml
  - kubernetes/dashboard.yaml
  - kubernetes/adviser.yaml
  - kubernetes/shared.yaml

patches:
  - path: kubernetes/every-pod.yaml
    target: { kind: Deployment }
