{{- $api := .Values.api }}
{{- $open := include "indexfeed.hostsWithoutToken" . }}
{{- if and $open (ne $api.service.type "ClusterIP") }}
{{- fail "the data is licensed: a Service that is reachable from outside needs a token" }}
{{- end }}
{{- $env := list (printf "- {name: INDEXFEED_READY_WITH_HISTORY, value: %q}" (toString $api.readyWithHistory)) }}
{{- $mounts := list }}
{{- $volumes := list }}
{{- with $api.token.existingSecret }}
{{- $env = append $env (include "indexfeed.fromSecret" (list "INDEXFEED_TOKEN" . $api.token.key)) }}
{{- end }}
{{- with $open }}
{{- $env = append $env (printf "- {name: INDEXFEED_HOSTS_WITHOUT_TOKEN, value: %q}" .) }}
{{- end }}
{{- with $api.tokens.existingSecret | default (include "indexfeed.ownToken" .) }}
{{- $env = append $env "- {name: INDEXFEED_TOKENS_FILE, value: /tokens}" }}
{{- $mounts = list (dict "name" "tokens" "mountPath" "/tokens" "readOnly" true) }}
{{- $volumes = list (dict "name" "tokens" "secret" (dict "secretName" .)) }}
{{- end }}
{{ include "indexfeed.role" (dict
  "root" . "role" "api" "replicas" $api.replicas "drains" true
  "args" (list "serve")
  "resources" $api.resources
  "env" (join "\n" $env)
  "scratch" (list "cache" $api.cacheSize)
  "mounts" $mounts
  "volumes" $volumes) }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ include "indexfeed.name" . }}
  labels:
    {{- include "indexfeed.labels" . | nindent 4 }}
spec:
  type: {{ $api.service.type }}
  selector:
    {{- include "indexfeed.selector" . | nindent 4 }}
    app.kubernetes.io/component: api
  ports:
    - {name: http, port: {{ $api.service.port }}, targetPort: http}
