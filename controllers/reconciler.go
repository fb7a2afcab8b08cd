package controllers

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/tools/events"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/internal/monitor"
	"github.com/dragonflycache/dragonflycache/controllers/internal/shards"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/controllers/slotplan"
	"github.com/dragonflycache/dragonflycache/controllers/topology"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// How soon a cache is looked at again if no event comes.
const (
	urgentRecheck    = 100 * time.Millisecond
	routingRecheck   = 250 * time.Millisecond
	unsettledRecheck = time.Second
	idleRecheck      = 10 * time.Second
)

// errStale means that the cache was read from a copy that is out of date.
var errStale = errors.New("the cache has changed since it was read")

// reconciler runs in the leading operator pod.
type reconciler struct {
	client   client.Client
	live     client.Reader
	events   events.EventRecorder
	monitor  *monitor.Monitor
	defaults resources.Defaults
	metrics  *metrics
	memos    sync.Map // types.NamespacedName to *memo
}

// memo is what this process remembers of one cache. All of it can be lost.
type memo struct {
	uid       types.UID
	since     time.Time
	topology  topology.Memory
	applied   map[string]application
	secrets   map[string]fetchedSecret
	resizes   map[types.UID]refusedResize
	deleted   map[types.UID]bool
	users     verdict
	admission admission
	route     route
	shrink    shrink
	haste     haste
	// volumes is how many shards had claims when they were listed, or 0 before that.
	volumes int
	// lapse is the last time without a lease that was announced.
	lapse control.Lapse
	// stalled and restartNeeded are as the last pass that kept the objects left them.
	stalled, restartNeeded topology.Cause
}

// pass is one reconciliation of one cache.
type pass struct {
	*reconciler
	memo *memo
	// cache is as read, and then as stored.
	cache     *v1alpha1.DragonflyCache
	confirmed bool

	size     resources.Size
	revision string
	set      *appsv1.StatefulSet // nil unless the cache owns one
	pods     map[string]*corev1.Pod
	probes   map[types.UID]*monitor.Probe
	members  []topology.Member
	now      time.Time

	// whole names the cache that this resource is a shard of. Above shard 0, parent is that cache, if it exists.
	whole  string
	shard  int
	parent *v1alpha1.DragonflyCache
	// family is set for shard 0. It has what was observed of each shard by number, or nil where there is no resource.
	family []*pass

	plan    topology.Plan
	slots   slotplan.Plan
	summary shards.Summary
	cluster *control.Cluster
	// urgent means that clients wait for this pass, so it leaves out what may be slow.
	urgent bool
	// settings is nil while the password is unknown.
	settings *control.Settings
	// mountable means that the control Secret holds every file that a pod needs.
	mountable bool
	// stalled and restartNeeded are the causes of those conditions, if they hold.
	stalled, restartNeeded topology.Cause
}

// Reconcile observes, decides, stores the decision, and only then acts on it.
func (r *reconciler) Reconcile(ctx context.Context, request ctrl.Request) (ctrl.Result, error) {
	cache := &v1alpha1.DragonflyCache{}
	err := r.client.Get(ctx, request.NamespacedName, cache)
	if err != nil || !cache.DeletionTimestamp.IsZero() {
		r.memos.Delete(request.NamespacedName)
		r.metrics.forget(request.NamespacedName)
		return ctrl.Result{}, client.IgnoreNotFound(err)
	}
	p := &pass{reconciler: r, cache: cache, memo: r.memoOf(cache)}
	after, err := p.run(ctx)
	if errors.Is(err, errStale) || apierrors.IsConflict(err) {
		return ctrl.Result{RequeueAfter: urgentRecheck}, nil
	}
	return ctrl.Result{RequeueAfter: after}, err
}

func (r *reconciler) memoOf(cache *v1alpha1.DragonflyCache) *memo {
	key := client.ObjectKeyFromObject(cache)
	if known, ok := r.memos.Load(key); ok && known.(*memo).uid == cache.UID {
		return known.(*memo)
	}
	fresh := &memo{
		uid: cache.UID, since: time.Now(),
		applied: map[string]application{}, secrets: map[string]fetchedSecret{}, resizes: map[types.UID]refusedResize{}, deleted: map[types.UID]bool{},
	}
	r.memos.Store(key, fresh)
	return fresh
}

func (p *pass) run(ctx context.Context) (recheck time.Duration, err error) {
	if err := p.observeFamily(ctx); err != nil {
		return 0, err
	}
	if err := p.observe(ctx); err != nil {
		return 0, err
	}
	if p.stillListening() {
		return urgentRecheck, nil
	}
	if p.paused() {
		p.plan = topology.Plan{Status: p.cache.Status.DeepCopy(), MaxMemory: p.size.MaxMemory}
		p.noteRoute(ctx)
		if p.shard == 0 {
			p.describeShards(nil)
		}
		return unsettledRecheck, p.store(ctx)
	}
	p.plan = topology.Decide(topology.Input{
		Now: p.now, Name: p.cache.Name, Spec: p.ownSpec(), Status: &p.cache.Status, Members: p.members,
		Size: p.size, Needs: slices.Sorted(maps.Keys(resources.Needs(&p.cache.Spec))), Memory: p.memo.topology,
	})
	p.memo.topology = p.plan.Memory
	if err := p.confirmPods(ctx); err != nil {
		return 0, err
	}
	if err := p.planSlots(ctx); err != nil {
		return 0, err
	}
	p.urgent = p.memo.haste.allows(p.slots.Urgent, p.now) || p.plan.Urgent()
	// Trouble with the cache's objects must not hold up a failover.
	upkeep := errors.Join(p.keepObjects(ctx), p.vetPods(ctx))
	p.noteRoute(ctx)
	if err := p.store(ctx); err != nil {
		return 0, err
	}
	p.announceLapse(ctx)
	if err := errors.Join(p.act(ctx), upkeep); err != nil {
		return 0, err
	}
	return p.recheck(), nil
}

func (p *pass) paused() bool {
	return p.cache.Annotations[v1alpha1.PausedAnnotation] == "true" || p.parent != nil && p.parent.Annotations[v1alpha1.PausedAnnotation] == "true"
}

// confirm checks, once a pass, that the cache was current at some moment after the pods were
// heard. Every change waits for it: otherwise a deposed operator could undo a failover.
func (p *pass) confirm(ctx context.Context) error {
	if p.confirmed {
		return nil
	}
	var current v1alpha1.DragonflyCache
	if err := p.live.Get(ctx, client.ObjectKeyFromObject(p.cache), &current); client.IgnoreNotFound(err) != nil {
		return err
	}
	if current.ResourceVersion != p.cache.ResourceVersion {
		return errStale
	}
	p.confirmed = true
	return nil
}

// confirmPods checks that an election has not overlooked a pod.
func (p *pass) confirmPods(ctx context.Context) error {
	if !p.plan.Elective {
		return nil
	}
	pods, err := listPods(ctx, p.live, p.cache)
	if err == nil && !slices.EqualFunc(pods, p.members, func(pod *corev1.Pod, m topology.Member) bool { return string(pod.UID) == m.UID }) {
		return errStale
	}
	return err
}

// store writes the status, if it has changed, under an optimistic lock.
func (p *pass) store(ctx context.Context) error {
	p.report()
	before := p.cache.Status
	if !equality.Semantic.DeepEqual(&before, p.plan.Status) {
		next := p.cache.DeepCopy()
		next.Status = *p.plan.Status
		if err := p.client.Status().Update(ctx, next); apierrors.IsNotFound(err) {
			return errStale
		} else if err != nil {
			return err
		}
		p.cache, p.confirmed = next, true
		for _, event := range append(p.plan.Events, conditionEvents(&before, &next.Status)...) {
			p.announce(ctx, event)
		}
	}
	p.metrics.observe(p.cache, &before)
	return nil
}

func (p *pass) announce(ctx context.Context, event topology.Event) {
	kind := corev1.EventTypeNormal
	if event.Warning {
		kind = corev1.EventTypeWarning
	}
	ctrl.LoggerFrom(ctx).Info(event.Message, "reason", event.Reason, "epoch", p.cache.Status.Epoch)
	p.events.Eventf(p.cache, nil, kind, event.Reason, "Reconcile", "%s", clip(event.Message))
}

func (p *pass) recheck() time.Duration {
	status := &p.cache.Status
	switch {
	case p.was(v1alpha1.ConditionReady).Reason == reasonRouting:
		return routingRecheck
	case status.Transition != nil || len(p.slots.Orders) > 0 || p.plan.Settling || p.plan.Waiting.Reason != "" && p.anyAnswers():
		return urgentRecheck
	case status.Phase != phaseHealthy || len(p.plan.Steps) > 0 || p.anyLags():
		return unsettledRecheck
	default:
		return idleRecheck
	}
}
