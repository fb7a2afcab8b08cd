{{- /* dfcache --ping does not speak TLS. */ -}}
{{- $spec := .Values.spec | default dict -}}
{{- if not $spec.tls -}}
{{- $name := include "cache.name" . -}}
apiVersion: v1
kind: Pod
metadata:
  name: {{ print $name "-ping" | quote }}
  namespace: {{ .Release.Namespace | quote }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  restartPolicy: Never
  automountServiceAccountToken: false
  {{- with pick ($spec.pod | default dict) "imagePullSecrets" "nodeSelector" "tolerations" }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
  containers:
    - name: ping
      image: {{ $spec.image | default (.Values.test).image | required "set spec.image or test.image" | quote }}
      args: [--ping, {{ print $name ":6379" | quote }}, 3m]
      env:
        # The password in effect: the user's own Secret may end in a newline.
        - name: DFCACHE_REQUIREPASS
          valueFrom: {secretKeyRef: {name: {{ print $name "-control" | quote }}, key: password}}
      resources:
        requests: {cpu: 10m, memory: 64Mi}
        limits: {memory: 64Mi}
      securityContext:
        runAsNonRoot: true
        allowPrivilegeEscalation: false
        readOnlyRootFilesystem: true
        capabilities: {drop: [ALL]}
        seccompProfile: {type: RuntimeDefault}
{{- end }}
