# The whole system on one machine; see docs/deployment.md. Ports are published on loopback only, because Kafka,
# Prometheus and Alertmanager ask for no credential here.
name: n1stream

x-environment: &environment
  N1_KAFKA__BOOTSTRAP_SERVERS: kafka:19092
  N1_SINKS__ALERTMANAGER__URL: http://alertmanager:9093
  N1_CONFIG: /etc/n1stream/n1.toml

x-service: &service
  image: n1stream:0.2.0
  pull_policy: never # it is built here; a registry's image of that name would be a stranger's
  environment: *environment
  volumes:
    - ./n1.toml:/etc/n1stream/n1.toml:ro
    # - ./grids:/etc/n1stream/grids:ro
    - kernels:/var/cache/n1stream
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  init: true
  restart: unless-stopped
  stop_grace_period: 20s
  depends_on: [kafka]
  logging: &logging
    driver: local # which rotates them

# A worker beyond the grids' shards stands by. Name each one in compose/targets.yml too.
x-worker: &worker
  <<: *service
  command: [worker]
  environment:
    <<: *environment
    N1_SCREENING__THREADS: ${WORKER_THREADS:-1}

services:
  kafka:
    image: apache/kafka:4.1.2
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INTERNAL://0.0.0.0:19092,HOST://0.0.0.0:9092,CONTROLLER://127.0.0.1:19093
      KAFKA_ADVERTISED_LISTENERS: INTERNAL://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INTERNAL:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:19093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: "1"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    restart: unless-stopped
    logging: *logging

  ingest:
    <<: *service
    command: [ingest]
  worker-1: *worker
  worker-2: *worker
  publisher:
    <<: *service
    command: [publisher]
  sinks:
    <<: *service
    command: [sinks]
  adviser:
    <<: *service
    command: [adviser]
    cpu_shares: 64 # against the others' 1024, since niceness counts only within a container
  dashboard:
    <<: *service
    command: [dashboard]
    environment:
      <<: *environment
      N1_DASHBOARD__PASSWORD_ENV: DASHBOARD_PASSWORD
      DASHBOARD_PASSWORD: ${DASHBOARD_PASSWORD:?set it to 12 or more characters}
    ports: ["127.0.0.1:8080:8080"]

  prometheus:
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --web.listen-address=0.0.0.0:9090
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - ./compose/targets.yml:/etc/prometheus/targets.yml:ro
      - ./compose/alertmanagers.yml:/etc/prometheus/alertmanagers.yml:ro
      - prometheus:/prometheus
    ports: ["127.0.0.1:9090:9090"]
    restart: unless-stopped
    logging: *logging

  alertmanager:
    image: prom/alertmanager:v0.28.1
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --web.listen-address=0.0.0.0:9093
      - --cluster.listen-address=
    volumes:
      - ./alertmanager:/etc/alertmanager:ro
      - alertmanager:/alertmanager
    ports: ["127.0.0.1:9093:9093"]
    restart: unless-stopped
    logging: *logging

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      PROMETHEUS_URL: http://prometheus:9090
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it to a password for the user admin}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]
    restart: unless-stopped
    logging: *logging

volumes:
  kafka:
  kernels:
  prometheus:
  alertmanager:
  grafana:
