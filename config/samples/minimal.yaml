# A primary and a replica of 256Mi each, which evict when full.
apiVersion: dragonflycache.io/v1alpha1
kind: DragonflyCache
metadata:
  name: minimal
