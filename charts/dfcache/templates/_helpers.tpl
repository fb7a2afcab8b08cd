{{- define "cache.name" -}}
{{- .Values.name | default .Release.Name -}}
{{- end -}}
