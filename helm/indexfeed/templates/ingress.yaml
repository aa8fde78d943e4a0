{{- $ingress := .Values.api.ingress }}
{{- if $ingress.enabled }}
{{- if not (or (include "indexfeed.hasToken" .) $ingress.allowWithoutToken) }}
{{- fail "the data is licensed: set api.tokens.existingSecret, api.token.existingSecret, or api.ingress.allowWithoutToken" }}
{{- end }}
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: {{ include "indexfeed.name" . }}
  labels:
    {{- include "indexfeed.labels" . | nindent 4 }}
  annotations: {{ toJson $ingress.annotations }}
spec:
  {{- with $ingress.className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  {{- with $ingress.tlsSecret }}
  tls:
    - {secretName: {{ quote . }}, hosts: [{{ quote $ingress.host }}]}
  {{- end }}
  rules:
    - host: {{ required "set api.ingress.host" $ingress.host | quote }}
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service: {name: {{ include "indexfeed.name" . }}, port: {name: http}}
{{- end }}
