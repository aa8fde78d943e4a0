{{- $notify := .Values.notify }}
{{- with $notify.existingSecret }}
{{- /* Recreate: two pods at once would each send every notification. */}}
{{ include "indexfeed.role" (dict
  "root" $ "role" "notify" "replicas" 1 "strategy" "Recreate"
  "args" (list "notify")
  "scratch" (list "tonight" "1Gi")
  "resources" $notify.resources
  "env" (include "indexfeed.fromSecret" (list "INDEXFEED_NOTIFY" . $notify.key))) }}
{{- end }}
