package controllers

import (
	"context"
	"errors"
	"slices"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/internal/shards"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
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

// listChildren returns the informer's own objects, which must not be changed.
func listChildren(ctx context.Context, reader client.Reader, parent client.Object) (children []*v1alpha1.DragonflyCache, err error) {
	var list v1alpha1.DragonflyCacheList
	err = reader.List(ctx, &list, client.InNamespace(parent.GetNamespace()),
		client.MatchingLabels(resources.ClusterSelector(parent.GetName())), client.UnsafeDisableDeepCopy)
	for i := range list.Items {
		if _, index := resources.ShardOf(&list.Items[i]); index > 0 && metav1.IsControlledBy(&list.Items[i], parent) {
			children = append(children, &list.Items[i])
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
	err := errors.Join(
		p.noteStall(p.applyIf(ctx, speaks, resources.ShardService(cache))),
		p.noteStall(p.applyIf(ctx, speaks, resources.ClusterService(cache))),
	)
	stored := cache.Status.SlotMap
	if stored == nil || !speaks {
		return err
	}
	for index := 1; index < max(len(stored.Shards), len(p.family)) && ctx.Err() == nil; index++ {
		// A child goes only if neither the stored status nor the next one has a row for it.
		wanted := index < len(stored.Shards) || p.shardAt(index) != nil && index < max(len(cache.Status.Shards), len(p.plan.Status.Shards))
		err = errors.Join(err, p.noteStall(p.applyIf(ctx, wanted, shards.Child(cache, index, p.defaults))))
	}
	return err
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
