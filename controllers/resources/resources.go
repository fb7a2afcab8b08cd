// Package resources turns a DragonflyCache into the Kubernetes objects and server settings that it
// stands for. Every function is pure.
package resources

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"maps"
	"strconv"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

const (
	// OperatorName is the operator's field manager, and the app.kubernetes.io/name of its pods.
	OperatorName = "dfcache-operator"
	// ContainerName is the name of the server's container.
	ContainerName = "dfcache"
	// RevisionAnnotation holds the Revision that a pod was made from.
	RevisionAnnotation = "dragonflycache.io/revision"
	// LimitAnnotation holds the memory limit, in bytes, that a pod was made with. A resize leaves it as it is.
	LimitAnnotation = "dragonflycache.io/initial-memory-limit"
)

// Defaults are the operator's own settings that shape a cache's objects.
type Defaults struct {
	Image       string
	PullPolicy  corev1.PullPolicy
	PullSecrets []string
	// OperatorNamespace is where the operator's pods run. If empty, they may be in any.
	OperatorNamespace string
}

// ReadServiceName names the Service of a cache's synced replicas.
func ReadServiceName(cache string) string { return cache + "-read" }

// PodsServiceName names the headless Service of a cache.
func PodsServiceName(cache string) string { return cache + "-pods" }

// AuthSecretName names the Secret of a cache's generated password.
func AuthSecretName(cache string) string { return cache + "-auth" }

// ControlSecretName names the Secret of a cache's control token.
func ControlSecretName(cache string) string { return cache + "-control" }

// Selector selects a cache's pods.
func Selector(cache string) map[string]string { return map[string]string{v1alpha1.CacheLabel: cache} }

// Image returns the image that a cache runs. Once it is in the status, a new default does not change it.
func Image(cache *v1alpha1.DragonflyCache, defaults Defaults) string {
	switch {
	case cache.Spec.Image != "":
		return cache.Spec.Image
	case cache.Status.Image != "":
		return cache.Status.Image
	default:
		return defaults.Image
	}
}

// Meta returns the metadata of an object that the cache owns.
func Meta(cache *v1alpha1.DragonflyCache, name string) metav1.ObjectMeta {
	return metav1.ObjectMeta{
		Name: name, Namespace: cache.Namespace, Labels: labels(cache),
		OwnerReferences: []metav1.OwnerReference{*metav1.NewControllerRef(cache, v1alpha1.GroupVersion.WithKind(v1alpha1.Kind))},
	}
}

// Digest returns a short hash of a value's JSON.
func Digest(value any) string {
	hash := sha256.New()
	if err := json.NewEncoder(hash).Encode(value); err != nil {
		panic(err) // Only API types and strings are passed, and they always encode.
	}
	return hex.EncodeToString(hash.Sum(nil)[:8])
}

func labels(cache *v1alpha1.DragonflyCache) map[string]string {
	whole, shard := ShardOf(cache)
	all := map[string]string{
		v1alpha1.CacheLabel:            cache.Name,
		"app.kubernetes.io/name":       "dragonflycache",
		"app.kubernetes.io/instance":   whole,
		"app.kubernetes.io/managed-by": OperatorName,
	}
	if cache.Spec.ClusterProtocol {
		all[v1alpha1.ClusterLabel], all[v1alpha1.ShardLabel] = whole, strconv.Itoa(shard)
	}
	return all
}

// merged returns the user's entries overlaid with the operator's.
func merged(users, ours map[string]string) map[string]string {
	all := make(map[string]string, len(users)+len(ours))
	maps.Copy(all, users)
	maps.Copy(all, ours)
	return all
}
