{{- define "indexfeed.name" -}}
{{- ternary .Release.Name (printf "%s-indexfeed" .Release.Name) (contains "indexfeed" .Release.Name) | trunc 45 | trimSuffix "-" -}}
{{- end }}

{{- define "indexfeed.selector" -}}
app.kubernetes.io/name: indexfeed
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "indexfeed.labels" -}}
{{ include "indexfeed.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ .Chart.Name }}-{{ .Chart.Version }}
{{- end }}

{{/* Picks this release's series in alerts and panels. The job is named after the metrics Service. */}}
{{- define "indexfeed.series" -}}
namespace='{{ .Release.Namespace }}',job='{{ include "indexfeed.name" . }}-metrics'
{{- end }}

{{/* A tag such as 20261224 arrives as a number, and a large one would be printed with an exponent. */}}
{{- define "indexfeed.tag" -}}
{{ if kindIs "float64" . }}{{ int64 . }}{{ else }}{{ . }}{{ end }}
{{- end }}

{{/* The backups' volume, as JSON. */}}
{{- define "indexfeed.backupVolume" -}}
{{- $backup := .Values.backup }}
{{- if eq (not $backup.existingClaim) (not $backup.volume) }}
{{- fail "set one of backup.existingClaim and backup.volume" }}
{{- end }}
{{- merge (dict "name" "backup") ($backup.volume | default (dict "persistentVolumeClaim" (dict "claimName" $backup.existingClaim))) | toJson }}
{{- end }}

{{- define "indexfeed.isGivenAToken" -}}
{{ or .Values.api.token.existingSecret .Values.api.tokens.existingSecret | default "" }}
{{- end }}

{{/* With commas. Empty if the API has a token. */}}
{{- define "indexfeed.hostsWithoutToken" -}}
{{- if not (include "indexfeed.isGivenAToken" .) }}
{{- $ingress := .Values.api.ingress }}
{{- list (join "," .Values.api.hostsWithoutToken) (and $ingress.enabled $ingress.allowWithoutToken $ingress.host) | compact | join "," }}
{{- end }}
{{- end }}

{{/* The name of the Secret that the chart makes, if it makes one. */}}
{{- define "indexfeed.ownToken" -}}
{{- if not (or (include "indexfeed.isGivenAToken" .) (include "indexfeed.hostsWithoutToken" .)) }}
{{- include "indexfeed.name" . }}-token
{{- end }}
{{- end }}

{{/* A hook's metadata. Takes a dict: root, name, on, and optionally weight and keep. */}}
{{- define "indexfeed.hook" -}}
metadata:
  name: {{ include "indexfeed.name" .root }}-{{ .name }}
  labels:
    {{- include "indexfeed.labels" .root | nindent 4 }}
  annotations:
    helm.sh/hook: {{ .on }}
    helm.sh/hook-weight: {{ .weight | default 0 | quote }}
    helm.sh/hook-delete-policy: before-hook-creation{{ if not .keep }},hook-succeeded{{ end }}
{{- end }}

{{/* A Job that Helm waits for. One that fails stays for a day, with its log. Takes the dicts of hook and pod in one. */}}
{{- define "indexfeed.hookJob" -}}
apiVersion: batch/v1
kind: Job
{{ include "indexfeed.hook" . }}
spec:
  backoffLimit: {{ .retries }}
  ttlSecondsAfterFinished: 86400
  # Status 2 is a refusal, which trying again would not change.
  podFailurePolicy:
    rules:
      - {action: FailJob, onExitCodes: {operator: In, values: [2]}}
  template:
    {{- include "indexfeed.pod" (merge (dict "once" true "resources" .root.Values.processor.resources "scratch" (list "store" .root.Values.processor.store.size)) .) | trim | nindent 4 }}
{{- end }}

{{/* Takes a list: variable, Secret, key. */}}
{{- define "indexfeed.fromSecret" -}}
- name: {{ index . 0 }}
  valueFrom:
    secretKeyRef: {name: {{ index . 1 | quote }}, key: {{ index . 2 | quote }}}
{{- end }}

{{- define "indexfeed.env" -}}
{{- $kafka := .Values.kafka }}
{{- $settings := dict
  "BROKER" (required "set kafka.bootstrapServers" $kafka.bootstrapServers)
  "PREFIX" $kafka.prefix
  "PARTITIONS" $kafka.partitions
  "REPLICATION_FACTOR" $kafka.replicationFactor
  "SECURITY_PROTOCOL" $kafka.securityProtocol
  "CLOSURES" (join "," .Values.calendar.closures)
  "DEADLINE" .Values.calendar.deadline
  "EXPECTED_FAMILIES" (join "," .Values.calendar.expectedFamilies)
  "PARTS" .Values.parts
  "LAYOUTS_TEXT" .Values.layouts
  "SERVE_STALE" .Values.api.serveStale
  "HOST" "0.0.0.0"
  "PORT" 8080
  "HEALTH_PORT" 8080
  "DATA_DIR" "/data" }}
{{- if and (or $kafka.tls.caSecret $kafka.tls.clientSecret) (not (hasSuffix "SSL" $kafka.securityProtocol)) }}
{{- fail "kafka.tls needs kafka.securityProtocol SSL or SASL_SSL" }}
{{- end }}
{{- if $kafka.tls.caSecret }}
{{- $_ := set $settings "SSL_CA_FILE" (print "/tls/ca/" $kafka.tls.caKey) }}
{{- end }}
{{- if $kafka.tls.clientSecret }}
{{- $_ := set $settings "SSL_CERT_FILE" (print "/tls/client/" $kafka.tls.certKey) }}
{{- $_ := set $settings "SSL_KEY_FILE" (print "/tls/client/" $kafka.tls.keyKey) }}
{{- with $kafka.tls.keyPasswordKey }}
{{ include "indexfeed.fromSecret" (list "INDEXFEED_SSL_KEY_PASSWORD" $kafka.tls.clientSecret .) }}
{{- end }}
{{- end }}
{{- if hasPrefix "SASL" $kafka.securityProtocol }}
{{- $_ := set $settings "SASL_MECHANISM" $kafka.sasl.mechanism }}
{{- if eq $kafka.sasl.mechanism "OAUTHBEARER" }}
{{- $_ := set $settings "SASL_OAUTH_TOKEN_URL" (required "set kafka.sasl.oauth.tokenUrl" $kafka.sasl.oauth.tokenUrl) }}
{{- $_ := set $settings "SASL_OAUTH_SCOPE" $kafka.sasl.oauth.scope }}
{{- $_ := set $settings "SASL_OAUTH_EXTENSIONS" $kafka.sasl.oauth.extensions }}
{{- end }}
{{- $secret := required "set kafka.sasl.existingSecret" $kafka.sasl.existingSecret }}
{{ include "indexfeed.fromSecret" (list "INDEXFEED_SASL_USERNAME" $secret $kafka.sasl.usernameKey) }}
{{ include "indexfeed.fromSecret" (list "INDEXFEED_SASL_PASSWORD" $secret $kafka.sasl.passwordKey) }}
{{- end }}
{{- range $name, $value := $settings }}
{{- if $value }}
- {name: INDEXFEED_{{ $name }}, value: {{ $value | quote }}}
{{- end }}
{{- end }}
{{- with .Values.extraEnv }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{/*
A pod template. Takes a dict: root, role, args, resources, and optionally
command, env, mounts, volumes (lists), scratch (the name and size of a volume at /data that ends with the pod),
groups, fsGroup, tag, drains (for a pod behind a Service) and once (for a Job).
*/}}
{{- define "indexfeed.pod" -}}
{{- $values := .root.Values }}
{{- $mounts := .mounts | default list }}
{{- $volumes := .volumes | default list }}
{{- with .scratch }}
{{- $mounts = prepend $mounts (dict "name" (first .) "mountPath" "/data") }}
{{- $volumes = prepend $volumes (dict "name" (first .) "emptyDir" (dict "sizeLimit" (last .))) }}
{{- end }}
{{- range $name, $secret := dict "ca" $values.kafka.tls.caSecret "client" $values.kafka.tls.clientSecret }}
{{- if $secret }}
{{- $mounts = append $mounts (dict "name" (print "tls-" $name) "mountPath" (print "/tls/" $name) "readOnly" true) }}
{{- $volumes = append $volumes (dict "name" (print "tls-" $name) "secret" (dict "secretName" $secret)) }}
{{- end }}
{{- end -}}
metadata:
  labels:
    {{- include "indexfeed.labels" .root | nindent 4 }}
    app.kubernetes.io/component: {{ .role }}
  {{- with $values.podAnnotations }}
  annotations: {{ toJson . }}
  {{- end }}
spec:
  automountServiceAccountToken: false
  # A Service named indexfeed would otherwise set INDEXFEED_PORT to a URL.
  enableServiceLinks: false
  terminationGracePeriodSeconds: 15
  restartPolicy: {{ ternary "Never" "Always" (not (not .once)) }}
  securityContext:
    runAsNonRoot: true
    {{- range $name, $value := $values.podSecurityContext }}
    {{ $name }}: {{ toJson $value }}
    {{- end }}
    {{- with .groups }}
    supplementalGroups: {{ toJson . }}
    {{- end }}
    {{- with .fsGroup }}
    fsGroup: {{ . }}
    fsGroupChangePolicy: OnRootMismatch
    {{- end }}
    seccompProfile: {type: RuntimeDefault}
  containers:
    - name: {{ .role }}
      image: {{ printf "%s:%s" $values.image.repository (include "indexfeed.tag" (.tag | default $values.image.tag | default .root.Chart.AppVersion)) | quote }}
      imagePullPolicy: {{ $values.image.pullPolicy }}
      {{- with .command }}
      command: {{ toJson . }}
      {{- end }}
      args: {{ toJson .args }}
      env:
        {{- include "indexfeed.env" .root | trim | nindent 8 }}
        {{- with .scratch }}
        - {name: INDEXFEED_DATA_LIMIT, value: {{ last . }}B}
        {{- end }}
        {{- with .env }}
        {{- . | nindent 8 }}
        {{- end }}
      resources: {{ toJson .resources }}
      securityContext:
        allowPrivilegeEscalation: false
        readOnlyRootFilesystem: true
        capabilities: {drop: [ALL]}
      {{- if .drains }}
      # The Service goes on sending requests for a moment after the pod has been told to stop.
      lifecycle:
        preStop:
          exec: {command: [sleep, "5"]}
      {{- end }}
      {{- if .once }}
      terminationMessagePolicy: FallbackToLogsOnError
      {{- else }}
      ports:
        - {name: http, containerPort: 8080}
      startupProbe:
        httpGet: {path: /healthz, port: http}
        periodSeconds: 2
        failureThreshold: 60
      livenessProbe:
        httpGet: {path: /healthz, port: http}
        timeoutSeconds: 5
      readinessProbe:
        httpGet: {path: /readyz, port: http}
        periodSeconds: 2
        failureThreshold: 8
        timeoutSeconds: 5
      {{- end }}
      {{- with $mounts }}
      volumeMounts: {{ toJson . }}
      {{- end }}
  {{- $optional := dict "volumes" $volumes "imagePullSecrets" $values.image.pullSecrets "nodeSelector" $values.nodeSelector "tolerations" $values.tolerations "affinity" $values.affinity }}
  {{- range $name, $value := $optional }}
  {{- if $value }}
  {{ $name }}: {{ toJson $value }}
  {{- end }}
  {{- end }}
{{- end }}

{{/* A role's Deployment and disruption budget. Takes the pod's dict, with replicas and strategy. */}}
{{- define "indexfeed.role" -}}
apiVersion: apps/v1
kind: Deployment
{{ include "indexfeed.roleHead" . }}
  replicas: {{ .replicas }}
  strategy: {type: {{ .strategy | default "RollingUpdate" }}}
  template:
    {{- include "indexfeed.pod" . | trim | nindent 4 }}
{{- if .root.Values.podDisruptionBudget.enabled }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
{{ include "indexfeed.roleHead" . }}
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
{{- end }}
{{- end }}

{{- define "indexfeed.roleHead" -}}
metadata:
  name: {{ include "indexfeed.name" .root }}-{{ .role }}
  labels:
    {{- include "indexfeed.labels" .root | nindent 4 }}
spec:
  selector:
    matchLabels:
      {{- include "indexfeed.selector" .root | nindent 6 }}
      app.kubernetes.io/component: {{ .role }}
{{- end }}
