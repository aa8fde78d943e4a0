{{- $pod := include "indexfeed.pod" (dict
  "root" . "role" "status" "once" true "args" (list "status") "resources" .Values.watcher.resources) | fromYaml }}
apiVersion: v1
kind: Pod
{{ include "indexfeed.hook" (dict "root" . "name" "status" "on" "test") }}
spec: {{ toJson $pod.spec }}
