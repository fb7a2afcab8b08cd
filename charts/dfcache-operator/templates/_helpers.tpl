{{- define "operator.name" -}}
{{- if contains "dfcache-operator" .Release.Name -}}
{{- .Release.Name | trunc 46 | trimSuffix "-" -}}
{{- else -}}
{{- .Release.Name | trunc 29 | trimSuffix "-" }}-dfcache-operator
{{- end -}}
{{- end -}}

{{/* A cache's NetworkPolicy admits the operator by the name label. */}}
{{- define "operator.selector" -}}
app.kubernetes.io/name: dfcache-operator
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "operator.labels" -}}
{{ include "operator.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | replace "+" "_" | trunc 63 | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end -}}

{{/* Takes (list . NAME NAMESPACE). */}}
{{- define "operator.metadata" -}}
name: {{ index . 1 | quote }}
{{- with index . 2 }}
namespace: {{ quote . }}
{{- end }}
labels: {{- include "operator.labels" (first .) | nindent 2 }}
{{- end -}}

{{/* toJson prints a numeric tag such as 20260101 without an exponent. */}}
{{- define "operator.image" -}}
{{- with .Values.image -}}
{{ .repository }}{{ if .digest }}@{{ .digest }}{{ else }}:{{ .tag | default $.Chart.AppVersion | toJson | trimAll `"` }}{{ end }}
{{- end -}}
{{- end -}}

{{/* The restricted Pod Security profile. The image's own user is not root. */}}
{{- define "operator.containerSecurity" -}}
runAsNonRoot: true
allowPrivilegeEscalation: false
readOnlyRootFilesystem: true
capabilities: {drop: [ALL]}
seccompProfile: {type: RuntimeDefault}
{{- end -}}

{{/* Takes (list . KIND NAME NAMESPACE RULES); grants the rules to the operator. */}}
{{- define "operator.grant" -}}
{{- $root := first . }}{{ $kind := index . 1 }}{{ $name := index . 2 }}{{ $namespace := index . 3 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
metadata: {{- include "operator.metadata" (list $root $name $namespace) | nindent 2 }}
rules: {{- index . 4 | toYaml | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
metadata: {{- include "operator.metadata" (list $root $name $namespace) | nindent 2 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: {{ $kind }}
  name: {{ $name | quote }}
subjects:
  - kind: ServiceAccount
    name: {{ include "operator.name" $root | quote }}
    namespace: {{ $root.Release.Namespace | quote }}
{{- end -}}
