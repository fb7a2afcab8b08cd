// Package console is the server's HTTP side: a read-only page with live charts, and /metrics.
// It reads figures and the slow log, and can change nothing.
package console

import (
	"embed"
	"io/fs"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/dragonflycache/dragonflycache/server/internal/base/info"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/slowlog"
	"github.com/dragonflycache/dragonflycache/server/internal/command/admin"
	"github.com/dragonflycache/dragonflycache/server/internal/engine"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/aof"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
)

//go:embed page
var embedded embed.FS

// Console shows one server.
type Console struct {
	Engine      *engine.Engine
	Info        *info.Report
	Node        *replication.Node
	Admin       *admin.Service
	Slowlog     *slowlog.Log
	Snapshots   *snapshot.Service
	AppendLog   *aof.Service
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
