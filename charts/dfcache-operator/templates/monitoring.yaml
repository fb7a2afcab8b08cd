{{- /* Takes (list . NAME EXTRA_LABELS). */ -}}
{{- define "operator.monitoringMetadata" -}}
{{- $metadata := include "operator.metadata" (list (first .) (index . 1) (first .).Release.Namespace) | fromYaml -}}
{{- mergeOverwrite $metadata (dict "labels" (index . 2 | default dict)) | toYaml -}}
{{- end -}}

{{- $name := include "operator.name" . }}
{{- with .Values.monitoring }}
{{- if .podMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata: {{- include "operator.monitoringMetadata" (list $ $name .podMonitor.labels) | nindent 2 }}
spec:
  selector:
    matchLabels: {{- include "operator.selector" $ | nindent 6 }}
  podMetricsEndpoints:
    - port: metrics
      # The namespace label is the cache's, not the operator's.
      honorLabels: true
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata: {{- include "operator.monitoringMetadata" (list $ (print $name "-caches") .podMonitor.labels) | nindent 2 }}
spec:
  namespaceSelector: {{ ternary (dict "any" true) (dict "matchNames" $.Values.watchNamespaces) (empty $.Values.watchNamespaces) | toJson }}
  selector:
    matchExpressions:
      - {key: dragonflycache.io/cache, operator: Exists}
  podMetricsEndpoints:
    - port: metrics
      relabelings:
        - sourceLabels: [__meta_kubernetes_pod_label_dragonflycache_io_cache]
          targetLabel: cache
        # The pods of every shard count as the whole cache's.
        - sourceLabels: [__meta_kubernetes_pod_label_dragonflycache_io_cluster]
          regex: (.+)
          targetLabel: cache
        - sourceLabels: [__meta_kubernetes_pod_label_dragonflycache_io_shard]
          targetLabel: shard
{{- end }}
{{- if .rules.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata: {{- include "operator.monitoringMetadata" (list $ $name .rules.labels) | nindent 2 }}
spec: {{- $.Files.Get "files/alerts.yaml" | nindent 2 }}
{{- end }}
{{- if .dashboard.enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata: {{- include "operator.monitoringMetadata" (list $ (print $name "-dashboard") .dashboard.labels) | nindent 2 }}
data:
  dragonflycache.json: | {{- $.Files.Get "files/dashboard.json" | nindent 4 }}
{{- end }}
{{- end }}
