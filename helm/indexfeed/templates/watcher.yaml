{{- $inbox := .Values.inbox }}
{{- $sources := .Values.sources }}
{{- if or (and $inbox.existingClaim $inbox.volume) (not (or $inbox.existingClaim $inbox.volume $sources.urls)) }}
{{- fail "set one of inbox.existingClaim and inbox.volume, or sources.urls" }}
{{- end }}
{{- $args := list "watch" }}
{{- $mounts := list }}
{{- $volumes := list }}
{{- $env := list }}
{{- if or $inbox.existingClaim $inbox.volume }}
{{- $volume := $inbox.volume | default (dict "persistentVolumeClaim" (dict "claimName" $inbox.existingClaim "readOnly" true)) }}
{{- $mount := dict "name" "inbox" "mountPath" "/inbox" "readOnly" true }}
{{- with $inbox.subPath }}
{{- $_ := set $mount "subPath" . }}
{{- end }}
{{- $args = concat $args (list "--inbox" "/inbox") }}
{{- $mounts = append $mounts $mount }}
{{- $volumes = append $volumes (merge (dict "name" "inbox") $volume) }}
{{- end }}
{{- range $option, $given := dict "--source" $sources.urls "--include" $sources.include "--exclude" $sources.exclude }}
{{- range $given }}
{{- $args = concat $args (list $option .) }}
{{- end }}
{{- end }}
{{- if $sources.urls }}
{{- $secret := required "set sources.existingSecret" $sources.existingSecret }}
{{- $mounts = append $mounts (dict "name" "source" "mountPath" "/source" "readOnly" true) }}
{{- $volumes = append $volumes (dict "name" "source" "secret" (dict "secretName" $secret)) }}
{{- $mounts = append $mounts (dict "name" "fetched" "mountPath" "/data") }}
{{- $claim := $sources.existingClaim | default (print (include "indexfeed.name" .) "-fetched") }}
{{- $fetched := $sources.volume | default (dict "persistentVolumeClaim" (dict "claimName" $claim)) }}
{{- $volumes = append $volumes (merge (dict "name" "fetched") $fetched) }}
{{- if $sources.oldSsh }}
{{- $env = append $env "- {name: INDEXFEED_SOURCE_OLD_SSH, value: \"true\"}" }}
{{- end }}
{{- $env = append $env (printf "- {name: INDEXFEED_POLL_SECONDS, value: %q}" (toString $sources.pollSeconds)) }}
{{- with $sources.passwordKey }}
{{- $env = append $env (include "indexfeed.fromSecret" (list "INDEXFEED_SOURCE_PASSWORD" $secret .)) }}
{{- end }}
{{- range $name, $key := dict "KEY_FILE" $sources.privateKeyKey "KNOWN_HOSTS" $sources.knownHostsKey "CA_FILE" $sources.caKey }}
{{- if $key }}
{{- $env = append $env (printf "- {name: INDEXFEED_SOURCE_%s, value: %q}" $name (print "/source/" $key)) }}
{{- end }}
{{- end }}
{{- end }}
{{- /* For its register of the archive's files. Not beside the fetched files, which may fill their volume. */}}
{{- $mounts = append $mounts (dict "name" "register" "mountPath" "/tmp") }}
{{- $volumes = append $volumes (dict "name" "register" "emptyDir" (dict "sizeLimit" "1Gi")) }}
{{- $env = append $env "- {name: TMPDIR, value: /tmp}" }}
{{- /* Recreate, since the inbox's volume may attach to one node only. */}}
{{ include "indexfeed.role" (dict
  "root" . "role" "watcher" "replicas" (ternary 0 1 .Values.watcher.paused) "strategy" "Recreate"
  "args" $args "env" (join "\n" $env)
  "resources" .Values.watcher.resources
  "fsGroup" (and $sources.urls .Values.podSecurityContext.runAsGroup)
  "groups" $inbox.supplementalGroups
  "mounts" $mounts
  "volumes" $volumes) }}
{{- if and $sources.existingClaim $sources.volume }}
{{- fail "set at most one of sources.existingClaim and sources.volume" }}
{{- else if and $sources.urls (not (or $sources.existingClaim $sources.volume)) }}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: {{ include "indexfeed.name" . }}-fetched
  labels:
    {{- include "indexfeed.labels" . | nindent 4 }}
  annotations:
    helm.sh/resource-policy: keep  # it may hold the only copy of a file
spec:
  accessModes: [ReadWriteOnce]
  {{- with $sources.storageClass }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources: {requests: {storage: 1Gi}}
{{- end }}
