{{- $name := include "operator.name" . -}}
apiVersion: v1
kind: ServiceAccount
metadata: {{- include "operator.metadata" (list . $name .Release.Namespace) | nindent 2 }}

{{- $own := .Files.Get "files/leader_election_role.yaml" | fromYaml }}
{{- include "operator.grant" (list . "Role" (print $name "-pods") .Release.Namespace $own.rules) }}

{{- /* Outside the release's namespace, a name must also tell releases of the same name apart. */}}
{{- $qualified := print $name "." .Release.Namespace }}
{{- $caches := .Files.Get "files/role.yaml" | fromYaml }}
{{- range .Values.watchNamespaces }}
{{- include "operator.grant" (list $ "Role" $qualified . $caches.rules) }}
{{- else }}
{{- include "operator.grant" (list . "ClusterRole" $qualified "" $caches.rules) }}
{{- end }}
