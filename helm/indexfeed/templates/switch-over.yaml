{{- /*
Hooks for an upgrade or rollback that changes the topics. A rollback runs the hooks of the revision that it returns to,
which cannot know what came after. So they read the live prefix from a ConfigMap, which the last hook replaces.
Their shell tests keep them from starting indexfeed at all when nothing moves, so any image will do then.
*/}}
{{- $name := include "indexfeed.name" . }}
{{- $kafka := .Values.kafka }}
{{- $replay := .Values.replay }}
{{- $restore := .Values.restore }}
{{- $live := list }}
{{- range $key := list "prefix" "broker" }}
{{- $live = append $live (dict "name" (print "LIVE_" (upper $key)) "valueFrom" (dict "configMapKeyRef" (dict "name" (print $name "-live") "key" $key "optional" true))) }}
{{- end }}
{{- $job := dict "root" . "command" (list "sh" "-c") "env" (toYaml $live) "retries" 2 }}

{{- if eq $restore.into $kafka.prefix }}
{{- /* With --partial, status 1 says that some files were left out. */}}
{{- $command := print "indexfeed restore /backup" (ternary " --partial || test $? = 1" "" $restore.partial) }}
{{ include "indexfeed.hookJob" (merge (dict
  "name" "restore" "on" "pre-install,pre-upgrade" "role" "restore"
  "args" (list (print `test "$LIVE_PREFIX $LIVE_BROKER" = "$INDEXFEED_PREFIX $INDEXFEED_BROKER" || ` $command))
  "fsGroup" .Values.podSecurityContext.runAsGroup
  "mounts" (list (dict "name" "backup" "mountPath" "/backup"))
  "volumes" (list (include "indexfeed.backupVolume" . | fromJson))) $job) }}
{{- end }}

{{- $isFresh := has $kafka.prefix (list $restore.into $kafka.startEmpty) }}
{{- $since := ternary (print " --since " $replay.since) "" (and (eq $replay.into $kafka.prefix) (not (empty $replay.since))) }}
{{- /* Once before the roles move, and once after, for what the old watcher took meanwhile. */}}
---
{{ include "indexfeed.hookJob" (merge (dict
  "name" "carry-over" "role" "carry-over"
  "on" (print "pre-rollback,post-rollback" (ternary "" ",pre-upgrade,post-upgrade" $isFresh))
  "tag" (and $replay.enabled $replay.imageTag)
  "args" (list (print `test "${LIVE_PREFIX:-$INDEXFEED_PREFIX}" = "$INDEXFEED_PREFIX" || exec indexfeed carry-over --from "$LIVE_PREFIX"` $since))) $job) }}
---
apiVersion: v1
kind: ConfigMap
{{ include "indexfeed.hook" (dict "root" . "name" "live" "on" "post-install,post-upgrade,post-rollback" "weight" 1 "keep" true) }}
data: {prefix: {{ quote $kafka.prefix }}, broker: {{ quote $kafka.bootstrapServers }}}
---
# Helm leaves a hook's objects behind. This one takes the ConfigMap's place at the end, and is then deleted.
apiVersion: v1
kind: ConfigMap
{{ include "indexfeed.hook" (dict "root" . "name" "live" "on" "post-delete") }}
