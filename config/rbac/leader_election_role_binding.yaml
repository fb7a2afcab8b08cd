apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: dfcache-operator-pods
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: dfcache-operator-pods
subjects:
  - kind: ServiceAccount
    name: dfcache-operator
