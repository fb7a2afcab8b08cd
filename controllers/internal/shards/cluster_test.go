package shards

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/server/control"
)

func TestAMapThatIsBeingRebuiltReplacesNoOther(t *testing.T) {
	parent := &v1alpha1.DragonflyCache{}
	for rebuilding, want := range map[bool]int64{true: 0, false: 7} {
		parent.Status.SlotMap = &v1alpha1.SlotMap{Revision: 7, Rebuilding: rebuilding}
		if got := Cluster(parent, 0, "token").Revision; got != want {
			t.Errorf("with rebuilding %v, servers get revision %d", rebuilding, got)
		}
	}
}

// This is the work that each shard's pass does for the map, and the size of what each pod is sent.
func BenchmarkSettingsFor128Shards(b *testing.B) {
	parent := &v1alpha1.DragonflyCache{}
	parent.Name, parent.Namespace, parent.Status.SlotMap = "shop", "default", &v1alpha1.SlotMap{}
	for i := range resources.MaxShards {
		const each = control.SlotCount / resources.MaxShards
		status := &parent.Status
		status.SlotMap.Shards = append(status.SlotMap.Shards, v1alpha1.ShardSlots{Owned: fmt.Sprintf("%d-%d@%d", i*each, (i+1)*each-1, i)})
		status.Shards = append(status.Shards, v1alpha1.Shard{LinkAddress: "10.244.100.100:6381", SyncedReplicas: []string{fmt.Sprintf("shop-shard-%d-1", i)}})
	}
	var settings control.Settings
	for b.Loop() {
		settings = WithCluster(control.Settings{}, Cluster(parent, 1, "token"))
	}
	encoded, _ := json.Marshal(settings)
	b.ReportMetric(float64(len(encoded)), "bytes/message")
}
