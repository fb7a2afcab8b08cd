# For job queues and locks. The default, cacheMode: true, evicts keys when memory is full, which would drop jobs and
# release locks. With false, a write past maxMemory is refused instead.
apiVersion: dragonflycache.io/v1alpha1
kind: DragonflyCache
metadata:
  name: queue
spec:
  replicas: 3
  maxMemory: 256Mi
  cacheMode: false
