package controllers

import (
	"context"
	"errors"
	"slices"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/internal/shards"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/controllers/topology"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// observeFamily reads a child's parent, or a parent's children with their pods.
func (p *pass) observeFamily(ctx context.Context) error {
	p.whole, p.shard = resources.ShardOf(p.cache)
	if p.shard > 0 {
		parent := &v1alpha1.DragonflyCache{}
		err := p.client.Get(ctx, client.ObjectKey{Namespace: p.cache.Namespace, Name: p.whole}, parent)
		if err == nil && metav1.IsControlledBy(p.cache, parent) {
			p.parent = parent
		}
		return client.IgnoreNotFound(err)
	}
	p.family = []*pass{p}
	if !p.cache.Spec.ClusterProtocol && p.cache.Status.SlotMap == nil {
		return nil
	}
	children, err := listChildren(ctx, p.client, p.cache)
	if err != nil {
		return err
	}
	for _, child := range children {
		_, index := resources.ShardOf(child)
		if !metav1.IsControlledBy(child, p.cache) && !shards.Adopts(&p.cache.Status, index) {
			continue
		}
		for len(p.family) <= index {
			p.family = append(p.family, nil)
		}
		p.family[index] = &pass{reconciler: p.reconciler, cache: child}
		if err := p.family[index].observe(ctx); err != nil {
			return err
		}
	}
	return nil
}

// listChildren includes those that have lost their owner. It returns the informer's own objects, which must not be changed.
func listChildren(ctx context.Context, reader client.Reader, parent client.Object) (children []*v1alpha1.DragonflyCache, err error) {
	var list v1alpha1.DragonflyCacheList
	err = reader.List(ctx, &list, client.InNamespace(parent.GetNamespace()),
		client.MatchingLabels(resources.ClusterSelector(parent.GetName())), client.UnsafeDisableDeepCopy)
	for i := range list.Items {
		child := &list.Items[i]
		if _, index := resources.ShardOf(child); index > 0 && (metav1.IsControlledBy(child, parent) || metav1.GetControllerOf(child) == nil) {
			children = append(children, child)
		}
	}
	return children, err
}

// shardAt returns what was observed of a shard, or nil if its resource does not exist.
func (p *pass) shardAt(index int) *pass {
	if index >= len(p.family) {
		return nil
	}
	return p.family[index]
}

// keepShards keeps the Services of the cluster protocol, and the children that the stored status lists.
func (p *pass) keepShards(ctx context.Context) error {
	if p.shard > 0 {
		return nil
	}
	cache, speaks := p.cache, p.cache.Spec.ClusterProtocol
	// The map sends clients to the first Service, so none may read it while that name leads elsewhere.
	err := p.applyIf(ctx, speaks, resources.ShardService(cache))
	if err == nil {
		err = p.applyIf(ctx, speaks, resources.ClusterService(cache))
	}
	err = p.noteStall(err)
	stored := cache.Status.SlotMap
	if stored == nil || !speaks {
		return err
	}
	for index := 1; index < max(len(stored.Shards), len(p.family)) && ctx.Err() == nil; index++ {
		err = errors.Join(err, p.noteStall(p.keepChild(ctx, index)))
	}
	return err
}

// keepChild deletes a child only if the planner has released it, or it has nothing to lose.
func (p *pass) keepChild(ctx context.Context, index int) error {
	stored, child, desired := &p.cache.Status, p.shardAt(index), shards.Child(p.cache, index, p.defaults)
	switch {
	case child != nil && !metav1.IsControlledBy(child.cache, p.cache):
		return p.adopt(ctx, child.cache, desired.OwnerReferences)
	case index < mapSize(stored.SlotMap), child != nil && index < mapSize(p.plan.Status.SlotMap):
		return p.apply(ctx, desired)
	case child == nil:
		return nil
	case index < len(stored.Shards): // Only a shard that was released has a row and is not in the map.
		return p.applyIf(ctx, p.redirecting(), desired)
	case child.set == nil && len(child.members) == 0, shards.OwnsNothing(shards.ForPlanner(child.cache, child.members, stored).Primary):
		return p.applyIf(ctx, false, desired)
	}
	return nil // The status may be from a backup. If so, the child's primary starts a rebuild once it answers.
}

func (p *pass) adopt(ctx context.Context, orphan *v1alpha1.DragonflyCache, owners []metav1.OwnerReference) error {
	if err := p.confirm(ctx); err != nil {
		return err
	}
	metadata := object{"resourceVersion": orphan.ResourceVersion, "ownerReferences": slices.Concat(orphan.OwnerReferences, owners)}
	return refused(orphan, p.client.Patch(ctx, orphan.DeepCopy(), patchOf(types.MergePatchType, object{"metadata": metadata})))
}

// hasNames reports whether the address of shard 0 is this cache's, and those of the shards to be added are free.
func (p *pass) hasNames(ctx context.Context, present, wanted int) (bool, error) {
	key := func(index int) client.ObjectKey {
		return client.ObjectKey{Namespace: p.cache.Namespace, Name: resources.ShardName(p.whole, index)}
	}
	var first corev1.Service
	if err := p.client.Get(ctx, key(0), &first); err != nil || !metav1.IsControlledBy(&first, p.cache) {
		return false, client.IgnoreNotFound(err) // keepShards says why
	}
	for index := present; index < wanted; index++ {
		var other v1alpha1.DragonflyCache
		err := p.client.Get(ctx, key(index), &other)
		if client.IgnoreNotFound(err) != nil {
			return false, err
		}
		if err == nil && p.shardAt(index) == nil {
			p.summary.Stalled = topology.Cause(nameTaken(&other))
			return false, nil
		}
	}
	return true, nil
}

// ownSpec is the spec as it applies to this shard's pods.
func (p *pass) ownSpec() *v1alpha1.DragonflyCacheSpec {
	spec := p.cache.Spec
	if p.shard == 0 {
		spec.Failover.Request = shards.RequestFor(p.cache, 0)
	}
	return &spec
}

// clusterSettings returns the map for this shard's servers, or nil if they are to have none.
func (p *pass) clusterSettings(token string) *control.Cluster {
	if p.shard > 0 {
		return shards.Cluster(p.parent, p.shard, token)
	}
	status := p.plan.Status
	if len(status.Shards) == 0 || !p.sharded(status) && !slices.Contains(status.Features, string(control.FeatureCluster)) {
		return nil
	}
	return shards.Cluster(p.planned(), 0, token)
}
