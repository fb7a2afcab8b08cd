// Package v1alpha1 holds the DragonflyCache resource. The API server validates it with the CEL
// rules in these types; there is no webhook. It imports only Kubernetes' API packages.
//
// +kubebuilder:object:generate=true
// +groupName=dragonflycache.io
package v1alpha1

import (
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
)

//go:generate go tool -modfile=../../hack/tools/go.mod controller-gen object crd paths=. output:crd:dir=../../config/crd/bases
//go:generate go run ../internal/rules ../../config/crd/bases/dragonflycache.io_dragonflycaches.yaml
//go:generate go run ../../hack/crd ../../config/crd/bases/dragonflycache.io_dragonflycaches.yaml

// Kind is the kind of the resource.
const Kind = "DragonflyCache"

// GroupVersion is the API group and version of these types.
var GroupVersion = schema.GroupVersion{Group: "dragonflycache.io", Version: "v1alpha1"}

// AddToScheme registers these types.
func AddToScheme(scheme *runtime.Scheme) error {
	scheme.AddKnownTypes(GroupVersion, &DragonflyCache{}, &DragonflyCacheList{})
	metav1.AddToGroupVersion(scheme, GroupVersion)
	return nil
}

// Annotations that users set on a DragonflyCache.
const (
	// PausedAnnotation, when "true", stops the operator from changing anything, failovers included.
	PausedAnnotation = "dragonflycache.io/paused"
	// RestartAnnotation starts a rolling restart whenever its value changes.
	RestartAnnotation = "dragonflycache.io/restarted-at"
)

// Labels that the operator sets.
const (
	// CacheLabel holds the cache's name, on its pods and all its other objects.
	CacheLabel = "dragonflycache.io/cache"
	// ClusterLabel holds the name of the whole cache, on the objects of every shard, with spec.clusterProtocol.
	// CacheLabel differs from shard to shard.
	ClusterLabel = "dragonflycache.io/cluster"
	// ShardLabel holds the shard's number, wherever ClusterLabel is.
	ShardLabel = "dragonflycache.io/shard"
	// RoleLabel shows a pod's role. No Service selects it.
	RoleLabel = "dragonflycache.io/role"
	// ReadableLabel is "true" on the pods that the read Service leads to.
	ReadableLabel = "dragonflycache.io/readable"
)
