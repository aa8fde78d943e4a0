{{- $replicas := .Values.processor.replicas }}
{{- $role := dict
  "root" . "role" "processor"
  "replicas" (ternary .Values.kafka.partitions $replicas (kindIs "invalid" $replicas))
  "args" (list "process")
  "resources" .Values.processor.resources }}
{{- $store := dict "scratch" (list "store" .Values.processor.store.size) }}
{{- with .Values.processor.store.existingClaim }}
{{- /* Recreate: a new pod beside the old one could not mount the claim, or would find the store in use. */}}
{{- $store = dict
  "strategy" "Recreate"
  "fsGroup" $.Values.podSecurityContext.runAsGroup
  "mounts" (list (dict "name" "store" "mountPath" "/data"))
  "volumes" (list (dict "name" "store" "persistentVolumeClaim" (dict "claimName" .))) }}
{{- end }}
{{ include "indexfeed.role" (merge $role $store) }}
