//go:build compat

// Package console checks the HTTP side with the real tools: promtool, redis_exporter and Chromium.
package console

import (
	"context"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/go-rod/rod"
	"github.com/go-rod/rod/lib/launcher"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

var screenshot = flag.String("screenshot", "", "after half a minute of load, save a picture of the page to this file")

// busyServer is a primary with a replica, under a load that evicts.
func busyServer(t *testing.T) *servers.Server {
	s := servers.Run(t, servers.Dfcache, "--maxmemory", "32mb", "--cache_mode", "true", "--proactor_threads", "2")
	if err := servers.Follow(servers.Run(t, servers.Dfcache).Connect(t).Conn, s.Port); err != nil {
		t.Fatal(err)
	}
	c, done := s.Connect(t), make(chan struct{})
	t.Cleanup(func() { <-done })
	go func() {
		defer close(done)
		keys, value := rand.NewZipf(rand.New(rand.NewPCG(1, 1)), 1.05, 10, 1<<22), strings.Repeat("v", 1000)
		for t.Context().Err() == nil {
			var gets, sets [][]string
			for range 200 {
				gets = append(gets, []string{"GET", fmt.Sprint("product:", keys.Uint64())})
			}
			replies, _ := c.Pipeline(gets...)
			for i, reply := range replies {
				if !strings.Contains(reply.String(), "vvvv") {
					sets = append(sets, []string{"SET", gets[i][1], value})
				}
			}
			_, _ = c.Pipeline(sets...)
			time.Sleep(10 * time.Millisecond)
		}
	}()
	return s
}

func get(port int, path string) string {
	response, err := http.Get(fmt.Sprintf("http://127.0.0.1:%d%s", port, path))
	if err != nil {
		return ""
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	return string(body)
}

func TestPromtoolFindsNothingWrong(t *testing.T) {
	s := busyServer(t)
	var metrics string
	servers.Eventually(t, "commands are counted", func() bool {
		metrics = get(s.Port, "/metrics")
		return strings.Contains(metrics, `dfcache_commands_total{command="set"}`) && strings.Contains(metrics, "dfcache_replica_lag_bytes")
	})
	check := exec.Command("promtool", "check", "metrics")
	check.Stdin = strings.NewReader(metrics)
	if out, err := check.CombinedOutput(); err != nil || len(out) > 0 {
		t.Fatalf("promtool: %v\n%s", err, out)
	}
}

func TestRedisExporterScrapesWithNoError(t *testing.T) {
	s := busyServer(t)
	port, err := servers.FreePort()
	if err != nil {
		t.Fatal(err)
	}
	var log strings.Builder
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	exporter := exec.CommandContext(ctx, "prometheus-redis-exporter", "-redis.addr", "127.0.0.1:"+strconv.Itoa(s.Port),
		"-web.listen-address", "127.0.0.1:"+strconv.Itoa(port), "-export-client-list")
	exporter.Stderr = &log
	if err := exporter.Start(); err != nil {
		t.Fatal(err)
	}
	var metrics string
	servers.Eventually(t, "the exporter sees keys", func() bool {
		metrics = get(port, "/metrics")
		return strings.Contains(metrics, `redis_commands_total{cmd="set"}`)
	})
	stop()
	_ = exporter.Wait()
	for _, want := range []string{"redis_up 1", `redis_exporter_last_scrape_error{err=""} 0`, "redis_connected_slaves 1", "redis_memory_max_bytes 3.3554432e+07"} {
		if !strings.Contains(metrics, want) {
			t.Errorf("no %s", want)
		}
	}
	if strings.Contains(log.String(), "level=error") {
		t.Error(log.String())
	}
}

func TestPageShowsLoadAndKeepsTextAsText(t *testing.T) {
	const markup = `<img/src=x/onerror="document.title='run'">`
	s := busyServer(t)
	c := s.Connect(t)
	chromium, err := exec.LookPath("chromium")
	if err != nil {
		t.Fatal(err)
	}
	launch := launcher.New().Bin(chromium).NoSandbox(true).Leakless(false).UserDataDir(t.TempDir()).
		Set("disable-background-networking").Set("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
	browser := rod.New().ControlURL(launch.MustLaunch()).MustConnect().Timeout(3 * servers.Patience)
	defer launch.Cleanup()
	defer browser.MustClose()

	c.Must("CONFIG", "SET", "requirepass", "sesame")
	page := browser.MustPage().MustSetViewport(1280, 680, 1, false).MustNavigate(fmt.Sprintf("http://default:sesame@127.0.0.1:%d/", s.Port))
	page.MustElementR("#throughput output", "[1-9]")
	page.MustElementR("#evictions output", "[1-9]")
	page.MustElementR("#memory p", `of 32\.0 MiB`)
	page.MustElementR("#hits p", "% with twice the memory")
	page.MustElementR("#replication", "streaming, .* behind")
	if *screenshot != "" {
		c.Must("CLIENT", "SETNAME", "nightly-report")
		c.Must("KEYS", "product:*9")
		time.Sleep(30 * time.Second)
		if err := os.WriteFile(*screenshot, page.MustScreenshot(), 0o644); err != nil {
			t.Fatal(err)
		}
	}

	showsStalledReplica(t, s, page)

	c.Must("CLIENT", "SETNAME", markup)
	// One pipeline, so that the load's own commands do not push this one out of the log.
	if _, err := c.Pipeline([]string{"CONFIG", "SET", "slowlog-log-slower-than", "100"},
		[]string{"KEYS", markup}, []string{"CONFIG", "SET", "slowlog-log-slower-than", "-1"}); err != nil {
		t.Fatal(err)
	}
	page.MustElementR("#slow td", "KEYS <img/src")
	if images := page.MustElements("img"); len(images) > 0 || page.MustInfo().Title != "DragonflyCache" {
		t.Fatal("a key or a client name was taken for markup")
	}
}

// showsStalledReplica plays a replica that takes its snapshot, acknowledges once and then says nothing.
func showsStalledReplica(t *testing.T, s *servers.Server, page *rod.Page) {
	link, err := net.Dial("tcp", fmt.Sprint("127.0.0.1:", s.Port))
	if err != nil {
		t.Fatal(err)
	}
	defer link.Close()
	go func() { _, _ = io.Copy(io.Discard, link) }()
	for _, step := range [][2]string{
		{"AUTH sesame\r\nPSYNC ? -1\r\n", "in a full sync of [0-9.]+ MiB, for [1-9]"},
		{"*3\r\n$8\r\nREPLCONF\r\n$3\r\nACK\r\n$1\r\n0\r\n", "silent for [1-9]"},
	} {
		if _, err := io.WriteString(link, step[0]); err != nil {
			t.Fatal(err)
		}
		page.MustElementR("#replication .failed", step[1])
	}
}
