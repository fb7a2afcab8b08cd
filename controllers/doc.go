// Package controllers is the operator: it observes each cache's pods, asks package topology what
// to do, does it, and reports in the cache's status. Of the server it imports only package control.
package controllers

//go:generate go tool -modfile=../hack/tools/go.mod controller-gen rbac:roleName=dfcache-operator paths=. output:rbac:dir=../config/rbac

// +kubebuilder:rbac:groups=dragonflycache.io,resources=dragonflycaches,verbs=get;list;watch;create;patch;delete
// +kubebuilder:rbac:groups=dragonflycache.io,resources=dragonflycaches/status,verbs=update
// +kubebuilder:rbac:groups=dragonflycache.io,resources=dragonflycaches/finalizers,verbs=update
// +kubebuilder:rbac:groups=apps,resources=statefulsets,verbs=get;list;watch;create;patch
// +kubebuilder:rbac:groups="",resources=services,verbs=get;list;watch;create;patch;delete
// +kubebuilder:rbac:groups="",resources=secrets,verbs=get;list;watch;create;update
// +kubebuilder:rbac:groups="",resources=pods,verbs=list;watch;create;patch;delete
// +kubebuilder:rbac:groups="",resources=persistentvolumeclaims,verbs=get;list;create
// +kubebuilder:rbac:groups=discovery.k8s.io,resources=endpointslices,verbs=list
// +kubebuilder:rbac:groups="",resources=pods/resize,verbs=patch
// +kubebuilder:rbac:groups=policy,resources=poddisruptionbudgets,verbs=get;list;watch;create;patch;delete
// +kubebuilder:rbac:groups=networking.k8s.io,resources=networkpolicies,verbs=get;list;watch;create;patch;delete
// +kubebuilder:rbac:groups=events.k8s.io,resources=events,verbs=create;patch
