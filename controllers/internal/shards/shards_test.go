package shards_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/util/validation"
	"sigs.k8s.io/yaml"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/internal/shards"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/server/control"
)

var defaults = resources.Defaults{Image: "newer"}

func parent(t *testing.T, name, spec string) *v1alpha1.DragonflyCache {
	t.Helper()
	cache := &v1alpha1.DragonflyCache{}
	cache.Namespace, cache.Name, cache.UID, cache.Status.Image = "n", name, "uid", "pinned"
	if err := yaml.UnmarshalStrict([]byte("{shards: 3, clusterProtocol: true, "+spec+"}"), &cache.Spec); err != nil {
		t.Fatal(err)
	}
	cache.Status.Shards = make([]v1alpha1.Shard, 3)
	return cache
}

func equal(t *testing.T, what string, got, want any) {
	t.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func TestChildrenHaveValidNamesThatLeadBackToTheirParent(t *testing.T) {
	seen := map[string]bool{}
	for _, name := range []string{"x", strings.Repeat("a", 42), strings.Repeat("a", 43), strings.Repeat("a", 52), strings.Repeat("a", 51) + "b"} {
		for _, index := range []int{1, resources.MaxShards - 1} {
			child := shards.Child(parent(t, name, ""), index, defaults)
			if len(child.Name) > 52 || len(validation.IsDNS1035Label(child.Name)) > 0 || seen[child.Name] {
				t.Errorf("shard %d of %s is named %s", index, name, child.Name)
			}
			seen[child.Name] = true
			whole, number := resources.ShardOf(child)
			equal(t, "its place", []any{whole, number}, []any{name, index})
			equal(t, "the shard of its pod", shards.Addressee(name, &v1alpha1.FailoverRequest{Target: child.Name + "-10"}), index)
		}
	}
	lookalike := parent(t, "x-shard-1", "")
	lookalike.Labels = map[string]string{v1alpha1.ShardLabel: "1"}
	_, index := resources.ShardOf(lookalike)
	equal(t, "a user's cache with a child's name and label", index, 0)
}

func TestAChildIsKnownByItsLabelsAndName(t *testing.T) {
	for index, want := range map[int]int{1: 1, 127: 127, 128: 0, 2_000_000_000: 0, -1: 0} {
		child := shards.Child(parent(t, "x", ""), index, defaults)
		_, owned := resources.ShardOf(child)
		child.OwnerReferences = nil
		_, orphaned := resources.ShardOf(child)
		child.Labels[v1alpha1.ClusterLabel] = "y"
		_, misnamed := resources.ShardOf(child)
		equal(t, child.Name, []int{owned, orphaned, misnamed}, []int{want, want, 0})
	}
}

func TestOnlyACacheThatHasNotServedWithoutAnOrphanAdoptsIt(t *testing.T) {
	for text, want := range map[string]bool{
		"":                                      true,
		"epoch: 1":                              false,
		"epoch: 1, slotMap: {rebuilding: true}": true,
		"slotMap: {shards: [{}]}":               false,
		"slotMap: {shards: [{}, {}]}":           false,
		"slotMap: {shards: [{}, {used: true}]}": true,
	} {
		var status v1alpha1.DragonflyCacheStatus
		equal(t, "the error", yaml.UnmarshalStrict([]byte("{"+text+"}"), &status), nil)
		equal(t, text, shards.Adopts(&status, 1), want)
	}
}

func TestOnlyAnAnswerShowsThatAChildOwnsNothing(t *testing.T) {
	says := func(record control.SlotRecord) *control.Status {
		return &control.Status{Slots: &control.SlotStatus{Record: record}}
	}
	foreign := says(control.SlotRecord{})
	foreign.Usage.Keys = 1
	taken := control.SlotRecord{Revision: 3, Move: 3, Moving: control.SlotRange(0, 9), Step: control.StepTaken}
	equal(t, "silent", shards.OwnsNothing(nil), false)
	equal(t, "new", shards.OwnsNothing(says(control.SlotRecord{})), true)
	equal(t, "keys and no record", shards.OwnsNothing(foreign), false)
	equal(t, "emptied", shards.OwnsNothing(says(control.SlotRecord{Revision: 3})), true)
	equal(t, "an owner", shards.OwnsNothing(says(control.SlotRecord{Revision: 3, Owned: control.Ownership{{Last: 9}}})), false)
	equal(t, "a target", shards.OwnsNothing(says(taken)), false)
}

func TestAChildKeepsItsOwnPodsApartAndRunsItsParentsImage(t *testing.T) {
	const selector = "labelSelector: {matchLabels: {dragonflycache.io/cache: x}}"
	x := parent(t, "x", "pod: {topologySpreadConstraints: [{"+selector+"}], "+
		"affinity: {podAntiAffinity: {requiredDuringSchedulingIgnoredDuringExecution: [{"+selector+"}]}}}")
	child := shards.Child(x, 2, defaults)
	pod := child.Spec.Pod
	equal(t, "spread", pod.TopologySpreadConstraints[0].LabelSelector.MatchLabels, resources.Selector("x-shard-2"))
	equal(t, "anti-affinity", pod.Affinity.PodAntiAffinity.RequiredDuringSchedulingIgnoredDuringExecution[0].LabelSelector.MatchLabels, resources.Selector("x-shard-2"))
	equal(t, "the parent's spread", x.Spec.Pod.TopologySpreadConstraints[0].LabelSelector.MatchLabels, resources.Selector("x"))
	equal(t, "the image", child.Spec.Image, "pinned")

	before := resources.Revision(child, resources.Size{}, defaults)
	x.Spec.Shards = 7
	equal(t, "the revision with more shards", resources.Revision(shards.Child(x, 2, defaults), resources.Size{}, defaults), before)
}

func TestServicesAndPoliciesSelectTheRightShards(t *testing.T) {
	x := parent(t, "x", "")
	child := shards.Child(x, 1, defaults)
	pod := labels.Set(resources.StatefulSet(child, 2, resources.Size{}, defaults).Spec.Template.Labels)
	pod[v1alpha1.ReadableLabel] = "true"
	selects := func(selector map[string]string) bool { return labels.SelectorFromSet(selector).Matches(pod) }
	equal(t, "shard 0's StatefulSet", selects(resources.Selector("x")), false)
	equal(t, "x-read", selects(resources.ReadService(x).Spec.Selector), false)
	equal(t, "x-pods", selects(resources.PodsService(x).Spec.Selector), true)
	equal(t, "x-cluster", selects(resources.ClusterService(x).Spec.Selector), true)
	equal(t, "another cache's", selects(resources.ClusterService(parent(t, "y", "")).Spec.Selector), false)
	for _, cache := range []*v1alpha1.DragonflyCache{x, shards.Child(x, 2, defaults)} {
		everyPort := resources.NetworkPolicy(cache, defaults).Spec.Ingress[0]
		equal(t, "the policy of "+cache.Name, selects(everyPort.From[1].PodSelector.MatchLabels), true)
	}
}

func TestARequestReachesExactlyOneShard(t *testing.T) {
	for request, want := range map[string]string{
		"":                              "0:",
		"target: x-1":                   "0:x-1",
		"shard: 2":                      "2:",
		"target: x-shard-1-0":           "1:x-shard-1-0",
		"shard: 0, target: x-shard-1-0": "0:x-shard-1-0",
		"shard: 3":                      "0:x-shard-3-0",
	} {
		x, got := parent(t, "x", "failover: {request: {id: a, "+request+"}}"), ""
		for index := range 3 {
			if passed := shards.RequestFor(x, index); passed != nil {
				got += fmt.Sprint(index, ":", passed.Target)
			}
		}
		equal(t, request, got, want)
	}
}

func TestOnlyAShardWithSlotsMakesTheCacheUnready(t *testing.T) {
	child := &v1alpha1.DragonflyCache{}
	child.Status.Conditions = []metav1.Condition{
		{Type: v1alpha1.ConditionReady, Status: metav1.ConditionFalse, Reason: "FailingOver", Message: "soon"},
		{Type: v1alpha1.ConditionDataLost, Status: metav1.ConditionTrue, Reason: "Forced", Message: "some", LastTransitionTime: metav1.NewTime(time.Unix(9, 0))},
	}
	var summary shards.Summary
	summary.Add(&v1alpha1.Shard{Index: 1}, nil, false)
	equal(t, "a new shard", []string{summary.Unready.Reason, summary.Progressing.Reason}, []string{"", shards.ReasonResharding})
	summary.Add(&v1alpha1.Shard{Index: 2, Slots: "5"}, child, true)
	equal(t, "one with a slot", summary.Unready, "{FailingOver shard 2: soon}")
	var status v1alpha1.DragonflyCacheStatus
	summary.NoteLoss(&status)
	equal(t, "its loss", []any{status.Conditions[0].Message, status.Conditions[0].LastTransitionTime.Unix()}, []any{"shard 2: some", 9})
}
