package console

import (
	"encoding/json"
	"net/http"
	"strings"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
)

const shownSlowCommands = 20

// status is /status.json.
type status struct {
	Now int64 `json:"now"` // Unix milliseconds
	// Info is INFO by name, for other programs. The page reads the typed fields.
	Info        map[string]string `json:"info"`
	Server      serverStatus      `json:"server"`
	Replication replicationStatus `json:"replication"`
	Shards      []shardStatus     `json:"shards"`
	Replicas    []replicaStatus   `json:"replicas"`
	Slow        []slowCommand     `json:"slow"`
}

type serverStatus struct {
	Version    string `json:"version"`
	Policy     string `json:"policy"`
	Clients    int64  `json:"clients"`
	Commands   int64  `json:"commands"`
	Hits       int64  `json:"hits"`
	Misses     int64  `json:"misses"`
	Evicted    int64  `json:"evicted"`
	Expired    int64  `json:"expired"`
	UsedMemory int64  `json:"usedMemory"`
	MaxMemory  int64  `json:"maxMemory"`
	// HitRatioWithDoubleMemory is absent under a policy that cannot estimate it.
	HitRatioWithDoubleMemory *float64 `json:"hitRatioWithDoubleMemory,omitempty"`
}

type shardStatus struct {
	Commands int64 `json:"commands"`
	Keys     int64 `json:"keys"`
	Bytes    int64 `json:"bytes"`
}

type slowCommand struct {
	At      int64   `json:"at"`
	Millis  float64 `json:"millis"`
	Command string  `json:"command"`
	Client  string  `json:"client"`
}

func (c *Console) serveStatus(w http.ResponseWriter, _ *http.Request) {
	node := c.Node.Status()
	s := status{
		Now: time.Now().UnixMilli(), Info: c.Info.ByName(), Server: c.server(), Shards: c.shards(),
		Replication: replicationOf(node), Replicas: c.replicas(node), Slow: c.slowCommands(),
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(s) // fails only if the browser has left
}

func (c *Console) server() serverStatus {
	f := c.Admin.Figures()
	s := serverStatus{
		Version: f.Version, Policy: string(f.Policy), Clients: f.Clients, Commands: f.Commands, Hits: f.Hits, Misses: f.Misses,
		Evicted: f.Evicted, Expired: f.Expired, UsedMemory: f.UsedMemory, MaxMemory: f.MaxMemory,
	}
	if f.Policy == config.Dash {
		s.HitRatioWithDoubleMemory = &f.HitRatioWithDoubleMemory
	}
	return s
}

func (c *Console) shards() (shards []shardStatus) {
	for index, commands := range c.Engine.Stats().ByThread {
		stats := c.Engine.ShardStats(index)
		shard := shardStatus{Commands: commands, Bytes: stats.Used}
		for _, db := range stats.DBs {
			shard.Keys += db.Keys
		}
		shards = append(shards, shard)
	}
	return shards
}

func (c *Console) slowCommands() (slow []slowCommand) {
	for _, entry := range c.Slowlog.Newest(shownSlowCommands) {
		slow = append(slow, slowCommand{
			At: entry.At.UnixMilli(), Millis: entry.Took.Seconds() * 1000,
			Command: strings.Join(entry.Args, " "), Client: strings.TrimSpace(entry.ClientName + " " + entry.ClientAddr),
		})
	}
	return slow
}
