{{- $orders := .Values.orders }}
{{- with $orders.existingClaim }}
{{- $env := "" }}
{{- with $.Values.notify.existingSecret }}
{{- $env = include "indexfeed.fromSecret" (list "INDEXFEED_NOTIFY" . $.Values.notify.key) }}
{{- end }}
{{- /* Recreate: the volume may take one pod at a time, and two would each tell people. */}}
{{ include "indexfeed.role" (dict
  "root" $ "role" "orders" "replicas" 1 "strategy" "Recreate"
  "args" (list "orders" (print "/funds/" $orders.fundsFile) "--out" (print "/funds/" $orders.out) "--follow")
  "resources" $orders.resources
  "scratch" (list "tonight" "1Gi")
  "fsGroup" $.Values.podSecurityContext.runAsGroup
  "mounts" (list (dict "name" "funds" "mountPath" "/funds"))
  "volumes" (list (dict "name" "funds" "persistentVolumeClaim" (dict "claimName" .)))
  "env" $env) }}
{{- end }}
