package shards

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"strings"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/controllers/slotplan"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// host resolves from any namespace, whatever the cluster's domain.
func host(parent *v1alpha1.DragonflyCache, name string) string {
	return name + "." + parent.Namespace + ".svc"
}

// Host is the address of a shard in the slot map.
func Host(parent *v1alpha1.DragonflyCache, index int) string {
	return host(parent, resources.ShardName(parent.Name, index))
}

// Cluster returns the map for the servers of one shard, which must have a row in the parent's status.
func Cluster(parent *v1alpha1.DragonflyCache, self int, token string) *control.Cluster {
	cluster := &control.Cluster{ID: string(parent.UID), Token: token, Revision: revision(&parent.Status), Self: self}
	owners, _ := slotplan.Owners(parent.Status.SlotMap) // A map that was edited has none until it is rebuilt.
	for index, row := range parent.Status.Shards {
		shard := control.Shard{Primary: control.Node{Host: Host(parent, index), Port: control.DefaultDataPort}, LinkAddr: row.LinkAddress}
		for _, pod := range row.SyncedReplicas {
			name := host(parent, pod+"."+resources.PodsServiceName(parent.Name))
			shard.Replicas = append(shard.Replicas, control.Node{Host: name, Port: control.DefaultClusterPodPort, Pod: pod})
		}
		if index < len(owners) {
			shard.Slots = owners[index].Slots()
		}
		cluster.Shards = append(cluster.Shards, shard)
	}
	if self < len(owners) {
		cluster.Owned = owners[self]
	}
	return cluster
}

// revision is 0 during a rebuild, so that servers go on redirecting by the last map that had owners.
func revision(status *v1alpha1.DragonflyCacheStatus) int64 {
	if status.SlotMap == nil || status.SlotMap.Rebuilding {
		return 0
	}
	return status.SlotMap.Revision
}

// WithCluster adds the map to a server's settings. Their revision then shows which map it has.
func WithCluster(settings control.Settings, cluster *control.Cluster) control.Settings {
	settings.Cluster = cluster
	settings.Revision = resources.Digest([]any{settings.Revision, cluster}) + mapMark(cluster.Revision, len(cluster.Shards))
	return settings
}

func mapMark(revision int64, shards int) string { return fmt.Sprintf("@%d/%d", revision, shards) }

// HasMap reports whether a server has the slots and the shards that are in the parent's status.
func HasMap(said *control.Status, status *v1alpha1.DragonflyCacheStatus) bool {
	return strings.HasSuffix(said.SettingsRevision, mapMark(revision(status), len(status.Shards)))
}

// Certified returns how many of the wanted shards have their host in the certificate. If it lacks even shard 0's,
// clients must be checking some other name, and all count.
func Certified(parent *v1alpha1.DragonflyCache, certificatePEM []byte) int {
	wanted := Wanted(&parent.Spec)
	block, _ := pem.Decode(certificatePEM)
	if block == nil {
		return wanted
	}
	certificate, err := x509.ParseCertificate(block.Bytes)
	if err != nil || certificate.VerifyHostname(Host(parent, 0)) != nil {
		return wanted
	}
	count := 1
	for count < wanted && certificate.VerifyHostname(Host(parent, count)) == nil {
		count++
	}
	return count
}
