{{- $backup := .Values.backup }}
{{- if $backup.enabled }}
{{- /* The second is never scheduled. It is there to make a Job from, and needs no Kafka. */}}
{{- range $job := list (list "backup" (list "backup" "--out" "/backup")) (list "check" (list "restore" "--check" "/backup")) }}
---
apiVersion: batch/v1
kind: CronJob
metadata:
  name: {{ include "indexfeed.name" $ }}-{{ first $job }}
  labels:
    {{- include "indexfeed.labels" $ | nindent 4 }}
spec:
  schedule: {{ $backup.schedule | quote }}
  timeZone: Africa/Johannesburg
  suspend: {{ eq (first $job) "check" }}
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 2
      template:
        {{- include "indexfeed.pod" (dict
          "root" $ "role" (first $job) "once" true "args" (last $job)
          "resources" $.Values.watcher.resources
          "fsGroup" $.Values.podSecurityContext.runAsGroup
          "mounts" (list (dict "name" "backup" "mountPath" "/backup"))
          "volumes" (list (include "indexfeed.backupVolume" $ | fromJson))) | trim | nindent 8 }}
{{- end }}
{{- end }}
