{{- $sync := .Values.sync }}
{{- /* Recreate: after a switch-over, the old pod and the new would each take the other's rows for outdated. */}}
{{- $role := dict "root" $ "replicas" 1 "strategy" "Recreate" "resources" $sync.resources "scratch" (list "store" .Values.api.cacheSize) }}
{{- with $sync.url }}
{{- $env := list }}
{{- $mounts := list }}
{{- $volumes := list }}
{{- with $sync.existingSecret }}
{{- $env = include "indexfeed.fromSecret" (list "PGPASSWORD" . $sync.passwordKey) | fromYamlArray }}
{{- end }}
{{- $tls := $sync.tls }}
{{- $files := dict
  "ca" (list $tls.caSecret (dict "PGSSLROOTCERT" $tls.caKey))
  "client" (list $tls.clientSecret (dict "PGSSLCERT" $tls.certKey "PGSSLKEY" $tls.keyKey)) }}
{{- range $name, $secret := $files }}
{{- if first $secret }}
{{- $mounts = append $mounts (dict "name" (print "database-" $name) "mountPath" (print "/database/" $name) "readOnly" true) }}
{{- /* 0640: libpq refuses a key that others can read. */}}
{{- $volumes = append $volumes (dict "name" (print "database-" $name) "secret" (dict "secretName" (first $secret) "defaultMode" 416)) }}
{{- range $variable, $key := last $secret }}
{{- $env = append $env (dict "name" $variable "value" (print "/database/" $name "/" $key)) }}
{{- end }}
{{- end }}
{{- end }}
{{- if $tls.caSecret }}
{{- $env = append $env (dict "name" "PGSSLMODE" "value" "verify-full") }}
{{- end }}
{{ include "indexfeed.role" (merge (dict
  "role" "sync"
  "args" (concat (list "sync" . "--follow") (ternary (list "--table" (join "," $sync.tables)) list (not (empty $sync.tables))))
  "fsGroup" (and $volumes $.Values.podSecurityContext.runAsGroup)
  "mounts" $mounts "volumes" $volumes
  "env" (and $env (toYaml $env))) $role) }}
{{- end }}
{{- $topics := $sync.topics }}
{{- if $topics.enabled }}
{{- $env := "" }}
{{- if $topics.registrySecret }}
{{- $env = include "indexfeed.fromSecret" (list "INDEXFEED_REGISTRY" $topics.registrySecret $topics.registryKey) }}
{{- else if $topics.registry }}
{{- $env = list (dict "name" "INDEXFEED_REGISTRY" "value" $topics.registry) | toYaml }}
{{- end }}
---
{{ include "indexfeed.role" (merge (dict
  "role" "sync-topics"
  "args" (concat (list "sync" "topics" "--follow") (ternary (list "--table" (join "," $topics.tables)) list (not (empty $topics.tables))))
  "env" $env) $role) }}
{{- end }}
