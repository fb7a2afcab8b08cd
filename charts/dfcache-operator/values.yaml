# One image holds the operator and the server. It is also the default image of new caches.
image:
  # The default is what `make image` builds.
  repository: localhost/dragonflycache
  # The default is the chart's appVersion.
  tag: ""
  # sha256:..., which takes precedence over the tag.
  digest: ""
  pullPolicy: IfNotPresent

# For the operator, the test and the caches, as [{name: SECRET}].
# A cache looks for them in its own namespace.
imagePullSecrets: []

# One pod leads; the others stand by, and help to renew write leases.
replicas: 2

# The namespaces whose caches are managed. Empty means all. With a list, the
# operator gets a Role in each and no cluster-wide rights.
watchNamespaces: []

crds:
  # The CRD is upgraded with the chart, and is kept when the chart is uninstalled.
  install: true

resources:
  requests:
    cpu: 100m
    memory: 128Mi
  limits:
    memory: 512Mi

podLabels: {}
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ""
extraArgs: []

# The first two need the Prometheus Operator's CRDs. Their labels are what your
# Prometheus selects them by, such as {release: kube-prometheus-stack}.
monitoring:
  podMonitor:
    enabled: false
    labels: {}
  rules:
    enabled: false
    labels: {}
  # A ConfigMap for Grafana's dashboard sidecar.
  dashboard:
    enabled: false
    labels:
      grafana_dashboard: "1"
