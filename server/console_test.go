package server_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func fetch(t *testing.T, url, host string) (code int, body string) {
	t.Helper()
	request, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	request.Host, request.Close = host, true
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	data, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(data)
}

func TestConsoleNeedsThePasswordAndTheMetricsPortShowsNoKeys(t *testing.T) {
	port := fmt.Sprint(servertest.FreePort(t))
	s := servertest.Start(t, "requirepass", "sesame", "metrics-port", port, "slowlog-log-slower-than", "0")
	c := servertest.Dial(t, s.Addr())
	c.Expect("OK", "AUTH", "sesame")
	c.Expect("OK", "ACL", "SETUSER", "app", "on", ">pw", "~app:*", "+@all")
	c.Expect("nil", "GET", "private")
	for _, step := range []struct {
		url  string
		code int
		has  string
	}{
		{s.Addr() + "/", 401, "password"},
		{":wrong@" + s.Addr() + "/metrics", 401, "password"},
		{"app:pw@" + s.Addr() + "/status.json", 401, "password"},
		{":sesame@" + s.Addr() + "/", 200, "<h1>DragonflyCache"},
		{"default:sesame@" + s.Addr() + "/status.json", 200, "GET private"},
		{"127.0.0.1:" + port + "/metrics", 200, "dfcache_keyspace_misses_total 1\n"},
		{"127.0.0.1:" + port + "/metrics", 200, `dfcache_command_duration_seconds_count{command="get"} 1`},
		{"127.0.0.1:" + port + "/status.json", 404, ""},
	} {
		if code, body := fetch(t, "http://"+step.url, ""); code != step.code || !strings.Contains(body, step.has) || strings.Contains(body, "sesame") {
			t.Errorf("%s: got %d %.300q", step.url, code, body)
		}
	}
}

// The page reads these fields by name, and other programs read info.
func TestStatusHasTypedFieldsBesideInfo(t *testing.T) {
	primary := servertest.Start(t, "maxmemory", "8mb", "maxmemory-policy", "allkeys-lru")
	replica, _ := replicate(t, primary, "cache_mode", "true")
	replica.Run("GET mark", "GET mark", "GET missing")
	for addr, fields := range map[string][]string{
		primary.Addr(): {`"policy":"allkeys-lru"`, `"maxMemory":8388608}`, `"replication":{"replica":false,"offset":`, `"role":"master"`},
		replica.RemoteAddr().String(): {
			`"version":"dev"`, `"hits":2,"misses":1,"evicted":0,"expired":0`, `"hitRatioWithDoubleMemory":0.66`, `"keyspace_hits":"2"`,
			`"replica":true`, `"link":{"primary":"` + primary.Addr() + `","up":true,"syncing":false,"stopped":false,"silence":`,
		},
	} {
		_, body := fetch(t, "http://"+addr+"/status.json", "")
		for _, field := range fields {
			if !strings.Contains(body, field) {
				t.Errorf("no %s in %s", field, body)
			}
		}
	}
}

func TestHTTPIsNeverRunAsCommands(t *testing.T) {
	onEachLayout(t, func(t *testing.T, addr string) {
		for _, head := range []string{"POST / HTTP/1.1", "GET /'unbalanced HTTP/1.1", "BREW / HTTP/1.1", "PING\r\nPUT / HTTP/1.1"} {
			c := servertest.Dial(t, addr)
			c.SendRaw([]byte(head + "\r\nHost: localhost\r\nConnection: close\r\nContent-Length: 11\r\n\r\nSET k v\r\n\r\n"))
			_, _ = io.ReadAll(c.Reader)
		}
		servertest.Dial(t, addr).Expect("0", "DBSIZE")
		if code, _ := fetch(t, "http://"+addr+"/status.json", "rebound.example"); code != http.StatusForbidden {
			t.Errorf("a page under another name got %d", code)
		}
	})
}
