{{- /* Has the operator start a small cache, and logs in to it through its Service. */ -}}
{{- $name := print "test-" (include "operator.name" .) -}}
{{- $namespace := .Values.watchNamespaces | default list | first | default .Release.Namespace -}}
apiVersion: dragonflycache.io/v1alpha1
kind: DragonflyCache
metadata:
  name: {{ $name | quote }}
  namespace: {{ $namespace | quote }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-weight: "-1"
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  replicas: 1
  maxMemory: 16Mi
  pod: {{- pick .Values "nodeSelector" "tolerations" | toYaml | nindent 4 }}
---
apiVersion: v1
kind: Pod
metadata:
  name: {{ print $name "-ping" | quote }}
  namespace: {{ $namespace | quote }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  restartPolicy: Never
  automountServiceAccountToken: false
  {{- pick .Values "imagePullSecrets" "nodeSelector" "tolerations" | toYaml | nindent 2 }}
  containers:
    - name: ping
      image: {{ include "operator.image" . | quote }}
      imagePullPolicy: {{ .Values.image.pullPolicy }}
      args: [--ping, {{ print $name ":6379" | quote }}, 3m]
      env:
        - name: DFCACHE_REQUIREPASS
          valueFrom: {secretKeyRef: {name: {{ print $name "-auth" | quote }}, key: password}}
      resources:
        requests: {cpu: 10m, memory: 64Mi}
        limits: {memory: 64Mi}
      securityContext: {{- include "operator.containerSecurity" . | nindent 8 }}
