// Package console is the server's HTTP side: a read-only page with live charts, and /metrics.
// It reads figures and the slow log, and can change nothing.
package console

import (
	"embed"
	"encoding/json"
	"io/fs"
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/dragonflycache/dragonflycache/server/internal/base/info"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/slowlog"
	"github.com/dragonflycache/dragonflycache/server/internal/command/admin"
	"github.com/dragonflycache/dragonflycache/server/internal/engine"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
)

//go:embed page
var embedded embed.FS

const shownSlowCommands = 20

// Console shows one server.
type Console struct {
	Engine      *engine.Engine
	Info        *info.Report
	Node        *replication.Node
	Admin       *admin.Service
	Slowlog     *slowlog.Log
	Snapshots   *snapshot.Service
	LeaseLapsed func() bool
}

// Metrics serves /metrics and nothing else. It shows no key and no client.
func (c *Console) Metrics() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{c}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4}))
	return mux
}

// Page serves the page, its data and /metrics. The caller checks the password.
func (c *Console) Page() http.Handler {
	files, _ := fs.Sub(embedded, "page") // the name is valid
	mux := http.NewServeMux()
	mux.Handle("GET /", http.FileServerFS(files))
	mux.Handle("GET /metrics", c.Metrics())
	mux.HandleFunc("GET /status.json", c.serveStatus)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", "default-src 'self'; frame-ancestors 'none'")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		mux.ServeHTTP(w, r)
	})
}

// fields is INFO, by name, which /status.json passes on whole.
func (c *Console) fields() map[string]string {
	fields := map[string]string{}
	for line := range strings.Lines(c.Info.Text()) {
		if name, value, ok := strings.Cut(strings.TrimSpace(line), ":"); ok {
			fields[name] = value
		}
	}
	return fields
}

type status struct {
	Now      int64             `json:"now"` // Unix milliseconds
	Info     map[string]string `json:"info"`
	Shards   []shardStatus     `json:"shards"`
	Replicas []replicaStatus   `json:"replicas"`
	Slow     []slowCommand     `json:"slow"`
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
	s := status{Now: time.Now().UnixMilli(), Info: c.fields(), Replicas: c.replicas(c.Node.Status())}
	for index, commands := range c.Engine.Stats().ByThread {
		stats := c.Engine.ShardStats(index)
		shard := shardStatus{Commands: commands, Bytes: stats.Used}
		for _, db := range stats.DBs {
			shard.Keys += db.Keys
		}
		s.Shards = append(s.Shards, shard)
	}
	for _, entry := range c.Slowlog.Newest(shownSlowCommands) {
		s.Slow = append(s.Slow, slowCommand{
			At: entry.At.UnixMilli(), Millis: entry.Took.Seconds() * 1000,
			Command: strings.Join(entry.Args, " "), Client: strings.TrimSpace(entry.ClientName + " " + entry.ClientAddr),
		})
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(s) // fails only if the browser has left
}
