# The platform. See docs/platform.md.
#   docker compose up -d --scale simulation=8
#   docker compose --profile training up -d                 (with training, whose image has PyTorch)
#   greensplit compare junction --server localhost:50051    (or open http://localhost:8501)
name: greensplit

x-container: &container
  restart: unless-stopped
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

x-environment: &environment
  GREENSPLIT_KAFKA: kafka:9092
  GREENSPLIT_CLICKHOUSE: clickhouse://greensplit:${CLICKHOUSE_PASSWORD:-greensplit}@clickhouse:9000/greensplit
  GREENSPLIT_ARTIFACTS: /var/lib/greensplit
  GREENSPLIT_CACHE: /var/cache/greensplit
  GREENSPLIT_LISTEN: 0.0.0.0:50051
  GREENSPLIT_METRICS_LISTEN: 0.0.0.0:9100
  GREENSPLIT_NETWORK: network:50051
  GREENSPLIT_TRAINING: training:50051
  GREENSPLIT_OPTIMIZATION: optimization:50051
  GREENSPLIT_TOKEN: ${GREENSPLIT_TOKEN:-}
  # Containers listen on their own network, and the two ports below are published on 127.0.0.1 only.
  # Set GREENSPLIT_TOKEN before you publish them more widely.
  GREENSPLIT_WITHOUT_TOKEN: "1"
  GREENSPLIT_RAW_RETENTION_DAYS: ${GREENSPLIT_RAW_RETENTION_DAYS:-}
  GREENSPLIT_MAX_UNRECORDED_MB: ${GREENSPLIT_MAX_UNRECORDED_MB:-}
  GREENSPLIT_TICK_TIMEOUT_S: ${GREENSPLIT_TICK_TIMEOUT_S:-}
  GREENSPLIT_LOAD_TIMEOUT_S: ${GREENSPLIT_LOAD_TIMEOUT_S:-}

x-service: &service
  <<: *container
  # `api` builds it for all. A registry's image of this name would be a stranger's.
  image: greensplit:local
  pull_policy: never
  environment: *environment
  volumes:
    - artifacts:/var/lib/greensplit
    - cache:/var/cache/greensplit
  depends_on:
    kafka: {condition: service_healthy}
    clickhouse: {condition: service_healthy}
  healthcheck: &healthcheck
    test: [CMD, python, -m, greensplit.deploy.health]
    interval: 10s
    timeout: 10s
    retries: 3
    start_period: 60s
  init: true
  read_only: true
  tmpfs: ["/tmp:mode=1777"]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s
  mem_limit: 2g

services:
  # Only the API and the dashboard publish a port. Simulators have none, so any number of them can run.
  api:
    <<: *service
    build: &build
      context: .
      dockerfile: deploy/Dockerfile
    command: [greensplit, serve, api]
    ports: ["127.0.0.1:${GREENSPLIT_PORT:-50051}:50051"]

  dashboard:
    <<: *service
    command: [greensplit, serve, dashboard]
    environment:
      <<: *environment
      GREENSPLIT_LISTEN: 0.0.0.0:8501
      GREENSPLIT_API: api:50051
    ports: ["127.0.0.1:${DASHBOARD_PORT:-8501}:8501"]
    healthcheck:
      <<: *healthcheck
      test: [CMD, python, -m, greensplit.deploy.health, dashboard]
    mem_limit: 4g

  simulation:
    <<: *service
    command: [greensplit, serve, simulation]
    environment:
      <<: *environment
      GREENSPLIT_SLOTS: ${GREENSPLIT_SLOTS:-1}
    mem_limit: ${SIMULATION_MEMORY:-4g}
    deploy: {replicas: 2}

  network:
    <<: *service
    command: [greensplit, serve, network]
    environment:
      <<: *environment
      GREENSPLIT_SLOTS: 2
    mem_limit: 4g

  # In a profile, since compose starts nothing until it has built every image.
  training:
    <<: *service
    profiles: [training]
    image: greensplit-training:local
    build:
      <<: *build
      target: training
      args: [TORCH_INDEX]
    command: [greensplit, serve, training]
    environment:
      <<: *environment
      GREENSPLIT_SLOTS: ${TRAINING_SLOTS:-2}
    mem_limit: ${TRAINING_MEMORY:-8g}

  optimization:
    <<: *service
    command: [greensplit, serve, optimization]
    environment:
      <<: *environment
      GREENSPLIT_SLOTS: ${OPTIMIZATION_SLOTS:-2}
    mem_limit: 4g

  inference:
    <<: *service
    command: [greensplit, serve, inference]

  recorder:
    <<: *service
    command: [greensplit, serve, recorder]

  kafka:
    <<: *container
    image: apache/kafka:4.1.1
    # The image drops all of its defaults once one KAFKA_ variable is set.
    environment:
      CLUSTER_ID: Z3JlZW5zcGxpdC1sb2NhbA
      KAFKA_HEAP_OPTS: -Xms256m -Xmx1g
      # Warnings, to the console. By default it adds log files every hour, and deletes none.
      KAFKA_LOG4J_OPTS: -Dlog4j2.configurationFile=/opt/kafka/config/tools-log4j2.yaml
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: "4"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_GROUP_MIN_SESSION_TIMEOUT_MS: "1000"
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_LOG_ROLL_HOURS: "6"
      KAFKA_LOG_RETENTION_CHECK_INTERVAL_MS: "15000"
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, bash, -c, ": </dev/tcp/127.0.0.1/9092"]
      interval: 5s
      timeout: 5s
      retries: 6
      start_period: 120s
    stop_grace_period: 60s
    mem_limit: 2g

  clickhouse:
    <<: *container
    image: clickhouse/clickhouse-server:25.8.33.6
    environment:
      CLICKHOUSE_USER: greensplit
      CLICKHOUSE_PASSWORD: ${CLICKHOUSE_PASSWORD:-greensplit}
    volumes:
      - clickhouse:/var/lib/clickhouse
      - ./deploy/kubernetes/clickhouse.xml:/etc/clickhouse-server/config.d/greensplit.xml:ro,z
    healthcheck:
      test: [CMD, wget, --quiet, --no-proxy, --output-document=/dev/null, "http://127.0.0.1:8123/ping"]
      interval: 5s
      timeout: 5s
      retries: 6
      start_period: 120s
    stop_grace_period: 60s
    mem_limit: 4g

volumes:
  artifacts:
  cache:
  clickhouse:
  kafka:
