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
{{ include "indexfeed.hookJob" (dict
  "root" . "name" "replay" "on" "post-install,post-upgrade" "weight" 2 "retries" 6
  "role" "replay" "args" $args "tag" $replay.imageTag) }}
{{- end }}
