package testbed

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/topology"
)

const (
	tick = 50 * time.Millisecond
	// tickPerPod lengthens the tick of a bed with hundreds of pods, which would otherwise take a core.
	tickPerPod = time.Millisecond
)

// Faults are what can be wrong with the stand-in cluster, for the pods of one namespace.
type Faults struct {
	// NoPods stops the StatefulSet controller from creating pods.
	NoPods bool
	// NoEndpoints stops the EndpointSlice controller.
	NoEndpoints bool
	// Unschedulable names pods that no node takes.
	Unschedulable []string
	// CrashLooping names pods whose container is not started again.
	CrashLooping []string
	// MaxResize, unless 0, makes an in-place resize to more memory than this infeasible.
	MaxResize int64
}

// nodes stands in for the StatefulSet controller and the garbage collector, and starts a kubelet
// for each pod. Its requests are repeated on the next tick if they fail.
type nodes struct {
	filling sync.Mutex // held while a StatefulSet's pods are created; taken before mu

	bed     *Bed
	cached  cache.Cache
	cancel  context.CancelFunc
	running sync.WaitGroup
	pods    atomic.Int64
	// published has the pod in the EndpointSlice of each primary Service.
	published map[types.NamespacedName]types.UID

	mu       sync.Mutex
	lastIP   netip.Addr
	kubelets map[types.UID]*kubelet
	faults   map[string]Faults
}

func startNodes(bed *Bed) (*nodes, error) {
	cached, err := cache.New(bed.Config, cache.Options{Scheme: bed.Client.Scheme(), DefaultUnsafeDisableDeepCopy: new(true)})
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	n := &nodes{
		bed: bed, cached: cached, cancel: cancel, kubelets: map[types.UID]*kubelet{}, faults: map[string]Faults{},
		published: map[types.NamespacedName]types.UID{},
		// A random range lets several beds run on one machine.
		lastIP: netip.AddrFrom4([4]byte{127, byte(1 + rand.N(250)), byte(rand.N(250)), 0}),
	}
	n.running.Go(func() { _ = cached.Start(ctx) })
	if !cached.WaitForCacheSync(ctx) {
		n.stop()
		return nil, errors.New("the informers did not start")
	}
	n.running.Go(func() { n.everyTick(ctx, func() bool { n.sync(ctx); return true }) })
	return n, nil
}

func (n *nodes) everyTick(ctx context.Context, step func() (more bool)) {
	for step() {
		select {
		case <-ctx.Done():
			return
		case <-time.After(max(tick, time.Duration(n.pods.Load())*tickPerPod)):
		}
	}
}

func (n *nodes) stop() {
	n.cancel()
	n.running.Wait()
}

// SetFaults replaces the faults of a namespace. No pod is still being created under the old ones when it returns.
func (b *Bed) SetFaults(namespace string, faults Faults) {
	b.nodes.filling.Lock()
	defer b.nodes.filling.Unlock()
	b.nodes.mu.Lock()
	defer b.nodes.mu.Unlock()
	b.nodes.faults[namespace] = faults
}

func (n *nodes) faultsOf(namespace string) Faults {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.faults[namespace]
}

// Server returns the process that runs in a pod, or nil.
func (b *Bed) Server(pod *corev1.Pod) *Process {
	b.nodes.mu.Lock()
	defer b.nodes.mu.Unlock()
	if k := b.nodes.kubelets[pod.UID]; k != nil {
		return k.process.Load()
	}
	return nil
}

func (n *nodes) sync(ctx context.Context) {
	var caches v1alpha1.DragonflyCacheList
	var sets appsv1.StatefulSetList
	var pods corev1.PodList
	if errors.Join(n.cached.List(ctx, &pods), n.cached.List(ctx, &sets), n.cached.List(ctx, &caches)) != nil {
		return
	}
	n.pods.Store(int64(len(pods.Items)))
	alive, exists, size := map[types.UID]bool{}, map[types.NamespacedName]bool{}, map[types.UID]int{}
	for _, c := range caches.Items {
		alive[c.UID] = true
		n.publishPrimary(ctx, client.ObjectKeyFromObject(&c))
	}
	for _, c := range caches.Items {
		if owner := metav1.GetControllerOf(&c); owner != nil && !alive[owner.UID] {
			_ = n.bed.Client.Delete(ctx, c.DeepCopy(), client.Preconditions{UID: &c.UID})
		}
	}
	for _, pod := range pods.Items {
		exists[client.ObjectKeyFromObject(&pod)] = true
	}
	for _, set := range sets.Items {
		if owner := metav1.GetControllerOf(&set); owner != nil && !alive[owner.UID] {
			n.collect(ctx, &set, owner)
		}
		size[set.UID] = int(*set.Spec.Replicas)
		n.fill(ctx, set.DeepCopy(), exists)
	}
	for _, pod := range pods.Items {
		if owner := metav1.GetControllerOf(&pod); owner != nil && topology.Ordinal(pod.Name) >= size[owner.UID] && pod.DeletionTimestamp == nil {
			_ = n.bed.Client.Delete(ctx, pod.DeepCopy(), client.Preconditions{UID: &pod.UID})
		}
		n.admit(ctx, &pod)
	}
}

// collect deletes the objects of a cache that is gone.
func (n *nodes) collect(ctx context.Context, set *appsv1.StatefulSet, owner *metav1.OwnerReference) {
	var current v1alpha1.DragonflyCache
	if err := n.bed.Client.Get(ctx, client.ObjectKeyFromObject(set), &current); client.IgnoreNotFound(err) != nil || current.UID == owner.UID {
		return
	}
	for _, kind := range []client.Object{&corev1.Secret{}, &corev1.Service{}, &appsv1.StatefulSet{}} {
		_ = n.bed.Client.DeleteAllOf(ctx, kind, client.InNamespace(set.Namespace), client.MatchingLabels(set.Spec.Selector.MatchLabels))
	}
}

// fill creates the missing pods of a StatefulSet.
func (n *nodes) fill(ctx context.Context, set *appsv1.StatefulSet, exists map[types.NamespacedName]bool) {
	n.filling.Lock()
	defer n.filling.Unlock()
	if set.Status.ObservedGeneration != set.Generation {
		set.Status.ObservedGeneration = set.Generation
		_ = n.bed.Client.Status().Update(ctx, set)
		return
	}
	for ordinal := range *set.Spec.Replicas {
		name := fmt.Sprintf("%s-%d", set.Name, ordinal)
		if exists[types.NamespacedName{Namespace: set.Namespace, Name: name}] || n.faultsOf(set.Namespace).NoPods {
			continue
		}
		pod := &corev1.Pod{Spec: *set.Spec.Template.Spec.DeepCopy(), ObjectMeta: metav1.ObjectMeta{
			Namespace: set.Namespace, Name: name, Labels: maps.Clone(set.Spec.Template.Labels), Annotations: set.Spec.Template.Annotations,
			OwnerReferences: []metav1.OwnerReference{*metav1.NewControllerRef(set, appsv1.SchemeGroupVersion.WithKind("StatefulSet"))},
		}}
		pod.Labels[appsv1.StatefulSetPodNameLabel] = name
		for _, claim := range set.Spec.VolumeClaimTemplates {
			// Nothing binds it: the operator only looks for claims by their labels.
			made := claim.DeepCopy()
			made.Namespace, made.Name = set.Namespace, claim.Name+"-"+name
			_ = n.bed.Client.Create(ctx, made)
			pod.Spec.Volumes = append(pod.Spec.Volumes, corev1.Volume{Name: claim.Name, VolumeSource: corev1.VolumeSource{
				PersistentVolumeClaim: &corev1.PersistentVolumeClaimVolumeSource{ClaimName: claim.Name + "-" + name},
			}})
		}
		_ = n.bed.Client.Create(ctx, pod)
	}
}

func (n *nodes) admit(ctx context.Context, pod *corev1.Pod) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.kubelets[pod.UID] == nil {
		n.lastIP = n.lastIP.Next()
		k := &kubelet{nodes: n, key: client.ObjectKeyFromObject(pod), uid: pod.UID, ip: n.lastIP.String()}
		n.kubelets[pod.UID] = k
		n.running.Go(func() { k.run(ctx) })
	}
}
