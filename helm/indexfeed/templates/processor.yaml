{{- $replicas := .Values.processor.replicas }}
{{- $claim := (.Values.processor.store | default dict).existingClaim }}
{{- $volume := include "indexfeed.ownStore" . | fromJson }}
{{- if $claim }}
{{- $volume = dict "name" "store" "persistentVolumeClaim" (dict "claimName" $claim) }}
{{- end }}
{{- /* Recreate: a new pod beside the old one could not mount the claim, or would find the store in use. */}}
{{ include "indexfeed.role" (dict
  "root" . "role" "processor"
  "replicas" (ternary .Values.kafka.partitions $replicas (kindIs "invalid" $replicas))
  "strategy" (and $claim "Recreate")
  "args" (list "process")
  "resources" .Values.processor.resources
  "fsGroup" (and $claim .Values.podSecurityContext.runAsGroup)
  "mounts" (list (dict "name" "store" "mountPath" "/data"))
  "volumes" (list $volume)) }}
