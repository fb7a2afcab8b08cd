# Copied from config/ by `make generate`. DO NOT EDIT.
# What the operator needs in its own namespace.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: dfcache-operator-pods
rules:
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [dfcache-operator]
    verbs: [get, update]
  - apiGroups: [""]
    resources: [events]
    verbs: [create, patch]
  # To learn its own image, which is the default for caches.
  - apiGroups: [""]
    resources: [pods]
    verbs: [get]
