package controllers

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/internal/monitor"
	"github.com/dragonflycache/dragonflycache/controllers/slotplan"
	"github.com/dragonflycache/dragonflycache/controllers/topology"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// The simulation of moves takes these rules of the operator for granted.

// versionedAPI has one cache, at one resource version, and nothing else.
type versionedAPI struct {
	client.Client
	version string
}

func (a versionedAPI) Get(_ context.Context, key client.ObjectKey, into client.Object, _ ...client.GetOption) error {
	if _, isCache := into.(*v1alpha1.DragonflyCache); !isCache {
		return apierrors.NewNotFound(schema.GroupResource{}, key.Name)
	}
	into.SetResourceVersion(a.version)
	return nil
}

func (a versionedAPI) Status() client.SubResourceWriter { return versionedStatus{version: a.version} }

type versionedStatus struct {
	client.SubResourceWriter
	version string
}

func (s versionedStatus) Update(_ context.Context, next client.Object, _ ...client.SubResourceUpdateOption) error {
	if next.GetResourceVersion() != s.version {
		return apierrors.NewConflict(schema.GroupResource{}, next.GetName(), errors.New("it has changed"))
	}
	return nil
}

// passAt has read version 1 of a cache that is now at the given version.
func passAt(version string) *pass {
	api := versionedAPI{version: version}
	p := &pass{reconciler: &reconciler{client: api, live: api, metrics: newMetrics()}, memo: &memo{}, cache: &v1alpha1.DragonflyCache{}}
	p.cache.ResourceVersion, p.plan.Status, p.family = "1", &v1alpha1.DragonflyCacheStatus{}, []*pass{p}
	return p
}

func TestAMapIsStoredOnlyOverTheOneThatWasRead(t *testing.T) {
	p := passAt("2")
	p.plan.Status.SlotMap = &v1alpha1.SlotMap{Revision: 1}
	if err := p.store(t.Context()); !apierrors.IsConflict(err) || p.confirmed {
		t.Errorf("got %v", err)
	}
}

func TestOrdersGoOutOnlyFromAConfirmedMap(t *testing.T) {
	for version, want := range map[string]error{"1": nil, "2": errStale} {
		p := passAt(version)
		p.slots.Orders = []slotplan.Order{{}}
		if err := p.act(t.Context()); !errors.Is(err, want) {
			t.Errorf("at version %s: got %v, want %v", version, err, want)
		}
	}
}

func TestAPromotionSaysWhetherToWaitForAnOrder(t *testing.T) {
	several := &v1alpha1.SlotMap{Shards: make([]v1alpha1.ShardSlots, 2)}
	for _, test := range []struct {
		shard   int
		slotMap *v1alpha1.SlotMap
		want    bool
	}{{0, nil, false}, {0, several, true}, {1, nil, true}} {
		sent := make(chan control.Assignment, 1)
		pod := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			var a control.Assignment
			if json.NewDecoder(r.Body).Decode(&a) == nil {
				sent <- a
			}
			w.WriteHeader(http.StatusServiceUnavailable)
		}))
		t.Cleanup(pod.Close)
		pods := monitor.New(t.Context(), monitor.Hooks{Changed: func(types.NamespacedName) {}})
		if err := pods.Watch(types.NamespacedName{}, []monitor.Target{{Addr: pod.Listener.Addr().String(), Timeout: time.Second}}); err != nil {
			t.Fatal(err)
		}
		p := passAt("1")
		p.shard, p.cache.Status.SlotMap, p.probes = test.shard, test.slotMap, pods.Probes(types.NamespacedName{})
		p.sendStep(topology.Step{Member: &topology.Member{}, Assign: &control.Assignment{Role: control.RolePrimary}})
		select {
		case a := <-sent:
			if a.Sharded != test.want {
				t.Errorf("shard %d with the map %v: got %v", test.shard, test.slotMap, a.Sharded)
			}
		case <-time.After(time.Minute):
			t.Fatal("no assignment was sent")
		}
	}
}
