{{- /* The pod stays until the next test, so that `helm test --logs` can read it. */}}
{{- $pod := include "indexfeed.pod" (dict
  "root" . "role" "status" "once" true "args" (list "status") "resources" .Values.watcher.resources) | fromYaml }}
apiVersion: v1
kind: Pod
{{ include "indexfeed.hook" (dict "root" . "name" "status" "on" "test" "keep" true) }}
spec: {{ toJson $pod.spec }}
