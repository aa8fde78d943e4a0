{{- $replay := .Values.replay }}
{{- if $replay.enabled }}
{{- if eq $replay.into .Values.kafka.prefix }}
{{- fail "replay.into is the live prefix; choose another, or set replay.enabled=false after the switch-over" }}
{{- end }}
{{- $args := list "replay" "--into" (required "set replay.into" $replay.into) }}
{{- with $replay.since }}
{{- $args = concat $args (list "--since" .) }}
{{- end }}
{{- if kindIs "slice" $replay.closures }}
{{- $args = concat $args (list "--closures" (join "," $replay.closures | default ",")) }}
{{- end }}
{{- with $replay.partitions }}
{{- $args = concat $args (list "--partitions" (toString .)) }}
{{- end }}
apiVersion: batch/v1
kind: Job
metadata:
  # A new Job for each upgrade: a Job cannot be changed, and a replay that runs again does only what is left.
  name: {{ include "indexfeed.name" . }}-replay-{{ .Release.Revision }}
  labels:
    {{- include "indexfeed.labels" . | nindent 4 }}
spec:
  backoffLimit: 6
  template:
    {{- include "indexfeed.pod" (dict
      "root" . "role" "replay" "once" true "args" $args "tag" $replay.imageTag
      "resources" .Values.processor.resources
      "mounts" (list (dict "name" "store" "mountPath" "/data"))
      "volumes" (list (include "indexfeed.ownStore" . | fromJson))) | trim | nindent 4 }}
{{- end }}
