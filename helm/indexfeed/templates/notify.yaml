{{- $notify := .Values.notify | default dict }}
{{- with $notify.existingSecret }}
{{- /* Recreate: two pods at once would each send every notification. */}}
{{ include "indexfeed.role" (dict
  "root" $ "role" "notify" "replicas" 1 "strategy" "Recreate"
  "args" (list "notify")
  "resources" ($notify.resources | default $.Values.watcher.resources)
  "env" (include "indexfeed.fromSecret" (list "INDEXFEED_NOTIFY" . ($notify.key | default "urls")))) }}
{{- end }}
