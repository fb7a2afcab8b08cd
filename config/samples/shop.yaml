apiVersion: dragonflycache.io/v1alpha1
kind: DragonflyCache
metadata:
  name: shop
spec:
  replicas: 3
  maxMemory: 256Mi
