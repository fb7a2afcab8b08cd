# For job queues and locks, which must lose no acknowledged write.
# docs/server/durability.md says what each setting costs.
apiVersion: dragonflycache.io/v1alpha1
kind: DragonflyCache
metadata:
  name: queue
spec:
  # A write is acknowledged once a replica has it too, so the loss of a pod or a node loses no job. The third pod keeps
  # writes going while another restarts.
  replicas: 3
  syncReplicas: 1
  maxMemory: 256Mi
  # The default, true, evicts keys when memory is full, which would drop jobs and release locks. With false, a write
  # past maxMemory is refused instead.
  cacheMode: false
  persistence:
    volumeClaim:
      size: 2Gi # at least five times maxMemory
    # A write is acknowledged once it is on disk, so killing every pod at once loses no job. EverySecond is faster, and
    # then loses up to two seconds.
    appendFsync: Always
