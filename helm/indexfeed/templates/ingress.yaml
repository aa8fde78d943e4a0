{{- $ingress := .Values.api.ingress }}
{{- if $ingress.enabled }}
{{- if and (include "indexfeed.hostsWithoutToken" .) (not $ingress.allowWithoutToken) }}
{{- fail "the data is licensed: an Ingress needs a token, or api.ingress.allowWithoutToken" }}
{{- end }}
{{- if not (or $ingress.tlsSecret $ingress.allowWithoutTls) }}
{{- fail "the data is licensed: an Ingress needs api.ingress.tlsSecret, or api.ingress.allowWithoutTls" }}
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
