{{- $monitoring := .Values.monitoring }}
{{- $name := include "indexfeed.name" . }}
{{- $labels := include "indexfeed.labels" . | fromYaml }}
{{- $series := include "indexfeed.series" . }}
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}-metrics
  labels: {{ merge (dict "app.kubernetes.io/component" "metrics") $labels | toJson }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true  # a role that is not ready has the most to tell
  selector:
    {{- include "indexfeed.selector" . | nindent 4 }}
  ports:
    - {name: http, port: 8080, targetPort: http}
{{- if $monitoring.serviceMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ $name }}
  labels: {{ merge (dict) $monitoring.labels $labels | toJson }}
spec:
  selector:
    matchLabels:
      {{- include "indexfeed.selector" . | nindent 6 }}
      app.kubernetes.io/component: metrics
  endpoints:
    - {port: http, path: /metrics, interval: {{ $monitoring.serviceMonitor.interval }}}
{{- end }}
{{- if $monitoring.rules.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ $name }}
  labels: {{ merge (dict) $monitoring.labels $labels | toJson }}
spec:
  {{- .Files.Get "files/alerts.yaml" | replace "SERIES" $series | replace "PAUSED" (ternary "1" "0" .Values.watcher.paused) | nindent 2 }}
{{- end }}
{{- if $monitoring.dashboard.enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ $name }}-dashboard
  labels: {{ merge (dict) $monitoring.dashboard.labels $labels | toJson }}
data:
  {{ $name }}.json: {{ .Files.Get "files/dashboard.yaml" | replace "SERIES" $series | replace "RELEASE" (print .Release.Namespace "/" $name) | fromYaml | toJson | quote }}
{{- end }}
