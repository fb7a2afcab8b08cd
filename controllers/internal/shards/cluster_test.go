package shards

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/server/control"
)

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
