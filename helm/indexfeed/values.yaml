image:
  # No image is published: build the Dockerfile and push it to your own registry.
  repository: indexfeed
  tag: ""  # the chart's appVersion
  pullPolicy: IfNotPresent
  pullSecrets: []  # each as {name: ...}

kafka:
  bootstrapServers: ""  # required, as HOST:PORT[,HOST:PORT]
  prefix: jse
  startEmpty: ""  # a prefix that may go live without the files of the one before it
  partitions: 1  # of topics that are created; also the number of processors
  replicationFactor: 3  # lower it for a cluster of fewer brokers
  securityProtocol: PLAINTEXT  # or SSL, SASL_SSL, SASL_PLAINTEXT
  sasl:
    mechanism: SCRAM-SHA-512  # or SCRAM-SHA-256, PLAIN, OAUTHBEARER
    existingSecret: ""
    usernameKey: username
    passwordKey: password
    oauth:  # the user name and password are the client's id and secret
      tokenUrl: ""
      scope: ""
      extensions: ""  # as NAME=VALUE with commas
  tls:
    caSecret: ""  # without it, the image's public CAs
    caKey: ca.crt
    clientSecret: ""  # for mutual TLS
    certKey: tls.crt
    keyKey: tls.key
    keyPasswordKey: ""

# Files come from these servers, from the inbox, or from both.
sources:
  urls: []  # such as "sftp://USER@HOST/Index Values"; also ftpes://, ftps:// and ftp://
  pollSeconds: 30
  existingSecret: ""  # with the keys below; set one to "" if the Secret lacks it
  passwordKey: password
  privateKeyKey: ""
  knownHostsKey: known_hosts
  caKey: ""  # for FTPS; without it, the image's public CAs
  oldSsh: false  # allow CBC ciphers, SHA-1 key exchange and ssh-rsa signatures
  # A fetched file may be the only copy until it is archived. Without one of the next two, the chart makes a claim.
  existingClaim: ""
  volume: {}  # any volume source; {emptyDir: {}} only if the servers keep their files
  storageClass: ""  # of that claim; the cluster's default
  include: []  # patterns such as "*.csv"; these two also hold for the inbox
  exclude: []

inbox:
  # One of these two. It is mounted read-only.
  existingClaim: ""  # for NFS, a claim on a PersistentVolume; see docs/kubernetes.md
  volume: {}  # any volume source; Pod Security "restricted" allows csi, but not nfs or hostPath
  subPath: ""
  supplementalGroups: []  # groups that may read the files

calendar:
  closures: []  # days without trading beyond public holidays, such as "2026-11-04"
  deadline: "20:00"  # South African time after which the day's files are overdue
  expectedFamilies: []  # such as [DF, DC, csv]

# The parts that are bought, such as "close,constituents;DF:close,divisor"; see docs/signal.md. Without it, those seen.
parts: ""

# The content of a layouts file, as with --set-file layouts=layouts.toml; see docs/layouts.md.
layouts: ""

# Requests cover a backlog of ordinary files and limits the largest file allowed; see docs/performance.md.
watcher:
  paused: false
  resources:
    requests: {cpu: 50m, memory: 128Mi}
    limits: {memory: 768Mi}

processor:
  replicas: null  # one for each partition
  resources:
    requests: {cpu: 250m, memory: 384Mi}
    limits: {memory: 1536Mi}
  store:
    size: 10Gi  # of the pod's own folder; ten years of every family take about a third
    existingClaim: ""  # keeps the store instead; several processors need a claim that they can all mount

api:
  replicas: 1
  resources:
    requests: {cpu: 100m, memory: 192Mi}
    limits: {memory: 512Mi}
  cacheSize: 20Gi  # also of the store of `sync`; ten years of every family take about half
  serveStale: false  # stay on the Service while Kafka is away, with answers marked as stale
  readyWithHistory: true  # a new pod takes requests only once it can answer all of them
  # Without one of the next three, the chart makes a token.
  hostsWithoutToken: []  # names under which anyone who reaches the API may read it, or ["*"]
  tokens:
    existingSecret: ""  # each key is a name, with its tokens; a change needs no restart
  token:  # one token without a name
    existingSecret: ""
    key: token
  service:
    type: ClusterIP  # any other needs a token
    port: 80
  ingress:
    enabled: false
    className: ""
    host: ""
    tlsSecret: ""
    allowWithoutTls: false  # for an ingress that gets its certificate elsewhere
    annotations: {}
    allowWithoutToken: false  # for an ingress that authenticates by itself; the chart then makes no token

notify:
  existingSecret: ""  # with Apprise URLs, people are told of signals and changed figures
  key: urls
  resources:
    requests: {cpu: 10m, memory: 128Mi}
    limits: {memory: 256Mi}

orders:  # writes each fund's order file; see docs/funds.md
  existingClaim: ""  # a volume with the funds file and the holdings, on which the orders are written too
  fundsFile: funds.toml  # these two are paths on it
  out: orders
  resources:
    requests: {cpu: 50m, memory: 192Mi}
    limits: {memory: 512Mi}

sync:  # keeps the tables in PostgreSQL, on topics, or both; see docs/warehouse.md
  url: ""  # such as postgresql://USER@HOST/DATABASE, without the password
  existingSecret: ""
  passwordKey: password
  tables: []  # such as [closes, readiness]; without any, all
  tls:
    caSecret: ""  # with it, the server's certificate and name are verified
    caKey: ca.crt
    clientSecret: ""
    certKey: tls.crt
    keyKey: tls.key
  topics:
    enabled: false
    tables: []
    registry: ""  # for Avro; such as http://registry:8081
    registrySecret: ""  # in its place, for a URL with a user and a password
    registryKey: url
  resources:
    requests: {cpu: 50m, memory: 192Mi}
    limits: {memory: 768Mi}

replay:
  enabled: false
  into: ""  # the new prefix
  imageTag: ""  # to replay with a newer release while the roles keep image.tag
  closures: null  # to replay with another calendar while the roles keep calendar.closures
  since: ""
  partitions: null  # kafka.partitions

backup:
  enabled: false
  schedule: "0 23 * * *"  # South African time
  # One of these two. It should not share its fate with Kafka's disks.
  existingClaim: ""
  volume: {}

restore:  # from the backup's volume, before the roles move to another prefix or Kafka
  into: ""  # set it to kafka.prefix
  partial: false  # restore what is sound of a damaged backup

networkPolicy:
  enabled: false
  from: []  # peers that may reach the API and the metrics, such as Prometheus and the ingress controller
  kafka: []  # peers that are the brokers; without any, all addresses on the ports of kafka.bootstrapServers
  extraEgress: []  # further rules, for sources, receivers of notify, a database, brokers on other ports or a token endpoint

podDisruptionBudget:
  enabled: true

# These need the Prometheus operator's CRDs and Grafana's dashboard sidecar.
monitoring:
  labels: {}  # what your Prometheus selects by, such as release: prometheus
  serviceMonitor:
    enabled: false
    interval: 30s
  rules:
    enabled: false
  dashboard:
    enabled: false
    labels: {grafana_dashboard: "1"}

extraEnv: []  # INDEXFEED_ settings that have no value above, as name and value
podSecurityContext:  # set both to null where the platform picks the user, as OpenShift does
  runAsUser: 10001
  runAsGroup: 10001
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
