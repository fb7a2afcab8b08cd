apiVersion: v1
kind: Namespace
metadata:
  name: dfcache-system
  labels:
    pod-security.kubernetes.io/enforce: restricted
