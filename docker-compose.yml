# docker compose up --build     files go into ./inbox, the page is at http://localhost:8080
# docker compose --profile demo up --build     adds a simulated month, on its own topics, at http://localhost:8090
# docker compose --profile notify up --build     also tells the receivers in INDEXFEED_NOTIFY
# docker compose --profile orders up --build     also writes the orders of ./funds/funds.toml into ./funds/orders
name: indexfeed

x-role: &role
  build: .
  read_only: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    kafka:
      condition: service_healthy
  environment: &environment
    INDEXFEED_BROKER: kafka:19092
    # A setting without a value comes from the shell or .env, if set there. Files that settings name go into ./secrets.
    # Some podman-compose releases would take ${NAME:-} literally.
    INDEXFEED_PREFIX:
    INDEXFEED_PARTITIONS:
    INDEXFEED_REPLICATION_FACTOR:
    INDEXFEED_MAX_MESSAGE_BYTES:
    INDEXFEED_COMPRESSION:
    INDEXFEED_SECURITY_PROTOCOL:
    INDEXFEED_SASL_MECHANISM:
    INDEXFEED_SASL_USERNAME:
    INDEXFEED_SASL_PASSWORD:
    INDEXFEED_SASL_OAUTH_TOKEN_URL:
    INDEXFEED_SASL_OAUTH_SCOPE:
    INDEXFEED_SASL_OAUTH_EXTENSIONS:
    INDEXFEED_SSL_CA_FILE:
    INDEXFEED_SSL_CERT_FILE:
    INDEXFEED_SSL_KEY_FILE:
    INDEXFEED_SSL_KEY_PASSWORD:
    INDEXFEED_CLOSURES:
    INDEXFEED_PARTS:
    INDEXFEED_LAYOUTS:
    INDEXFEED_LAYOUTS_TEXT:
    INDEXFEED_DEADLINE:
    INDEXFEED_EXPECTED_FAMILIES:
    INDEXFEED_DAYS_AHEAD:
    INDEXFEED_DECODE_PROCESSES:
    INDEXFEED_SESSION_TIMEOUT_SECONDS:
    INDEXFEED_STALL_SECONDS:
    INDEXFEED_DATA_LIMIT:
    INDEXFEED_LOG_LEVEL:
  healthcheck:
    test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8080/readyz')"]
    interval: 10s
    timeout: 5s
    start_period: 30s

services:
  kafka:
    image: apache/kafka:4.2.2  # not 4.3 or 4.4; docs/guarantees.md says why
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: HOST://:9092,INTERNAL://:19092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,INTERNAL://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: 1  # with no replica, only the disk outlasts a power cut
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "localhost:19092"]
      interval: 30s  # each check starts a JVM
      timeout: 15s
      start_period: 60s

  watch:
    <<: *role
    command: [watch, --inbox, /inbox]
    volumes: ["./inbox:/inbox:ro", "./secrets:/secrets:ro", "fetched:/data"]
    environment:
      <<: *environment
      INDEXFEED_SOURCE:
      INDEXFEED_SOURCE_PASSWORD:
      INDEXFEED_SOURCE_KEY_FILE:
      INDEXFEED_SOURCE_CA_FILE:
      INDEXFEED_SOURCE_KNOWN_HOSTS: /secrets/known_hosts
      INDEXFEED_SOURCE_OLD_SSH:
      INDEXFEED_SOURCE_TIMEOUT_SECONDS:
      INDEXFEED_POLL_SECONDS:
      INDEXFEED_INCLUDE:
      INDEXFEED_EXCLUDE:
      INDEXFEED_SETTLE_SECONDS:
      INDEXFEED_UNFINISHED_SECONDS:
      INDEXFEED_SCAN_SECONDS:

  process:
    <<: *role
    command: [process]
    volumes: ["store:/data", "./secrets:/secrets:ro"]

  serve:
    <<: *role
    command: [serve]
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["cache:/data", "./secrets:/secrets:ro"]
    environment: &api
      <<: *environment
      INDEXFEED_HOSTS_WITHOUT_TOKEN: localhost  # the port is published only on loopback
      INDEXFEED_TOKEN:
      INDEXFEED_TOKENS_FILE:
      INDEXFEED_READY_WITH_HISTORY:
      INDEXFEED_SERVE_STALE:

  notify:
    <<: *role
    profiles: [notify]
    command: [notify]
    tmpfs: ["/tmp:mode=1777"]
    volumes: ["./secrets:/secrets:ro"]
    environment: &telling
      <<: *environment
      INDEXFEED_NOTIFY:
      INDEXFEED_NOTIFY_QUIET_SECONDS:

  orders:
    <<: *role
    profiles: [orders]
    command: [orders, /funds/funds.toml, --out, /funds/orders, --follow]
    tmpfs: ["/tmp:mode=1777"]
    volumes: ["./funds:/funds", "./secrets:/secrets:ro"]
    environment: *telling

  demo:
    <<: *role
    profiles: [demo]
    command: [demo, --prefix, demo, --data-dir, /tmp/data]
    ports: ["127.0.0.1:8090:8080"]
    volumes: ["./secrets:/secrets:ro"]
    environment: *api
    tmpfs: ["/tmp:mode=1777"]

volumes:
  kafka:
  fetched:
  store:
  cache:
