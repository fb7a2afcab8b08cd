# The name of the cache and of its primary Service. The default is the release's.
name: ""
labels: {}
annotations: {}

# The resource's spec, as `kubectl explain dfc.spec` describes it. For example:
#   replicas: 3
#   maxMemory: 1Gi
spec: {}

# `helm test` logs in to the cache with spec.image, or else with this image, and
# uses spec.pod.imagePullSecrets.
test:
  image: localhost/dragonflycache:dev
