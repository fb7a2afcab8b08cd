{{- $own := dict "app.kubernetes.io/instance" .Release.Name "app.kubernetes.io/managed-by" .Release.Service -}}
apiVersion: dragonflycache.io/v1alpha1
kind: DragonflyCache
metadata:
  name: {{ include "cache.name" . | quote }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- merge $own (.Values.labels | default dict) | toYaml | nindent 4 }}
  {{- with .Values.annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
spec: {{- include "cache.spec" . | nindent 2 }}
