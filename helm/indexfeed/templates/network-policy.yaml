{{- $policy := .Values.networkPolicy }}
{{- if $policy.enabled }}
{{- $ports := list }}
{{- range splitList "," .Values.kafka.bootstrapServers }}
{{- $ports = append $ports (dict "port" (splitList ":" . | last | trim | atoi) "protocol" "TCP") }}
{{- end }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "indexfeed.name" . }}
  labels:
    {{- include "indexfeed.labels" . | nindent 4 }}
spec:
  podSelector:
    matchLabels:
      {{- include "indexfeed.selector" . | nindent 6 }}
  policyTypes: [Ingress, Egress]
  {{- /* An empty `from` would let everyone in. */}}
  {{- with $policy.from }}
  ingress:
    - from: {{ toJson . }}
      ports: [{port: http, protocol: TCP}]
  {{- end }}
  egress:
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    - ports: {{ uniq $ports | toJson }}
      {{- with $policy.kafka }}
      to: {{ toJson . }}
      {{- end }}
    {{- range $policy.extraEgress }}
    - {{ toJson . }}
    {{- end }}
    {{- if and .Values.sources.urls (not $policy.extraEgress) }}
    {{- fail "allow the sources, and the passive ports of FTP, in networkPolicy.extraEgress" }}
    {{- end }}
    {{- if and .Values.notify.existingSecret (not $policy.extraEgress) }}
    {{- fail "allow the receivers of notify in networkPolicy.extraEgress" }}
    {{- end }}
    {{- if and .Values.sync.url (not $policy.extraEgress) }}
    {{- fail "allow the database of sync in networkPolicy.extraEgress" }}
    {{- end }}
    {{- if and .Values.sync.topics.enabled (or .Values.sync.topics.registry .Values.sync.topics.registrySecret) (not $policy.extraEgress) }}
    {{- fail "allow the registry of sync in networkPolicy.extraEgress" }}
    {{- end }}
    {{- if and (eq .Values.kafka.sasl.mechanism "OAUTHBEARER") (not $policy.extraEgress) }}
    {{- fail "allow the token endpoint in networkPolicy.extraEgress" }}
    {{- end }}
{{- end }}
