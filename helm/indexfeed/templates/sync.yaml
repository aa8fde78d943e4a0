{{- $sync := .Values.sync }}
{{- with $sync.url }}
{{- $env := "" }}
{{- with $sync.existingSecret }}
{{- $env = include "indexfeed.fromSecret" (list "PGPASSWORD" . $sync.passwordKey) }}
{{- end }}
{{- /* Recreate: after a switch-over, the old pod and the new would each take the other's rows for outdated. */}}
{{ include "indexfeed.role" (dict
  "root" $ "role" "sync" "replicas" 1 "strategy" "Recreate"
  "args" (list "sync" . "--follow")
  "resources" $sync.resources
  "scratch" (list "store" $.Values.api.cacheSize)
  "env" $env) }}
{{- end }}
