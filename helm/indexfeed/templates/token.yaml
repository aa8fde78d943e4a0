{{- with include "indexfeed.ownToken" . }}
apiVersion: v1
kind: Secret
metadata:
  name: {{ . }}
  labels:
    {{- include "indexfeed.labels" $ | nindent 4 }}
data:
  default: {{ dig "data" "default" (randAlphaNum 48 | b64enc) (lookup "v1" "Secret" $.Release.Namespace .) }}
{{- end }}
