{{- $backup := .Values.backup | default dict }}
{{- if $backup.enabled }}
{{- if eq (not $backup.existingClaim) (not $backup.volume) }}
{{- fail "set one of backup.existingClaim and backup.volume" }}
{{- end }}
{{- $source := $backup.volume | default (dict "persistentVolumeClaim" (dict "claimName" $backup.existingClaim)) }}
apiVersion: batch/v1
kind: CronJob
metadata:
  name: {{ include "indexfeed.name" . }}-backup
  labels:
    {{- include "indexfeed.labels" . | nindent 4 }}
spec:
  schedule: {{ $backup.schedule | default "0 23 * * *" | quote }}
  timeZone: Africa/Johannesburg
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 2
      template:
        {{- include "indexfeed.pod" (dict
          "root" . "role" "backup" "once" true
          "args" (list "backup" "--out" "/backup")
          "resources" .Values.watcher.resources
          "fsGroup" .Values.podSecurityContext.runAsGroup
          "mounts" (list (dict "name" "backup" "mountPath" "/backup"))
          "volumes" (list (merge (dict "name" "backup") $source))) | trim | nindent 8 }}
{{- end }}
