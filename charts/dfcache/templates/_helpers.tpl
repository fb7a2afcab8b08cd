{{- define "cache.name" -}}
{{- .Values.name | default .Release.Name -}}
{{- end -}}

{{/* The spec, with text wherever YAML or --set has made a number or a truth value of it, and days as hours. */}}
{{- define "cache.spec" -}}
{{- $spec := .Values.spec | default dict | deepCopy -}}
{{- range $values := list $spec.config ($spec.resources).limits ($spec.resources).requests -}}
  {{- range $name, $value := $values -}}
    {{- if kindIs "bool" $value -}}
      {{- $_ := set $values $name (ternary "yes" "no" $value) -}}
    {{- else if or (kindIs "float64" $value) (kindIs "int64" $value) -}}
      {{- $_ := set $values $name (toJson $value) -}}
    {{- end -}}
  {{- end -}}
{{- end -}}
{{- if and $spec.maxMemory (not (kindIs "string" $spec.maxMemory)) -}}
  {{- $_ := set $spec "maxMemory" (toJson $spec.maxMemory) -}}
{{- end -}}
{{- $overlap := ($spec.auth).rotationOverlap | default "" -}}
{{- if regexMatch "^[0-9]+d$" $overlap -}}
  {{- $_ := set $spec.auth "rotationOverlap" (printf "%dh" (mul 24 (atoi (trimSuffix "d" $overlap)))) -}}
{{- end -}}
{{- toYaml $spec -}}
{{- end -}}
