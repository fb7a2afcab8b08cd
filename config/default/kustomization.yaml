# The operator and its CRD. To use your own image, add an overlay with
#   images: [{name: localhost/dragonflycache, newName: REGISTRY/NAME, newTag: TAG}]
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: dfcache-system
resources:
  - namespace.yaml
  - ../crd
  - ../rbac
  - ../manager
