//go:build guard

package guard

import (
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"net/http"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/guard/internal/surface"
	"github.com/dragonflycache/dragonflycache/hack/internal/pods"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

var (
	web = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: servers.Patience}
	// pathLiteral matches a string such as "/v1/status" or "GET /metrics" in Go source.
	pathLiteral = regexp.MustCompile(`"(?:[A-Z]+ )?(/[\w./-]*)"`)
)

func TestServerRoutesAreKept(t *testing.T) {
	forEachRelease(t, func(t *testing.T, released build) {
		paths := released.candidatePaths(t)
		read := func(b build) surface.Surface {
			primary, replica := b.startUsedPair(t)
			routes := surface.Surface{}
			member := http.Header{"Dfcache-Cache-Uid": {pods.Credentials.CacheUID}, "Authorization": {"Bearer " + pods.Credentials.Token}}
			user := &http.Request{Header: http.Header{}}
			user.SetBasicAuth("default", password)
			addRoutes(t, routes, "main port", primary.Addr, user.Header, paths)
			addRoutes(t, routes, "metrics port", primary.MetricsAddr, nil, paths)
			addRoutes(t, routes, "primary's control port", primary.Peer.ControlAddr, member, paths)
			addRoutes(t, routes, "replica's control port", replica.Peer.ControlAddr, member, paths)
			return routes
		}
		expectKept(t, read(released), read(today))
	})
}

// candidatePaths returns all that looks like a path in the build's source, since a running program does not list its routes.
func (b build) candidatePaths(t *testing.T) []string {
	// The operator's libraries serve these, so its source need not name them.
	paths := []string{"/metrics", "/healthz", "/readyz"}
	check(t, filepath.WalkDir(b.source, func(file string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(file, ".go") && !strings.HasSuffix(file, "_test.go") {
			for _, literal := range pathLiteral.FindAllStringSubmatch(readFile(t, file), -1) {
				paths = append(paths, literal[1])
			}
		}
		return err
	}))
	slices.Sort(paths)
	return slices.Compact(paths)
}

// addRoutes records the paths that a port serves, with their status and the fields of a JSON answer.
// A POST has no body, so it is refused before it changes anything.
func addRoutes(t *testing.T, routes surface.Surface, port, addr string, header http.Header, paths []string) {
	for _, path := range paths {
		for _, method := range []string{http.MethodGet, http.MethodPost} {
			status, body, err := fetch(method, addr, path, header)
			check(t, err)
			if status == http.StatusNotFound || status == http.StatusMethodNotAllowed {
				continue
			}
			route := fmt.Sprintf("%s: %s %s", port, method, path)
			routes.Add(route, fmt.Sprint("status ", status))
			var document any
			if json.Unmarshal([]byte(body), &document) == nil {
				routes.AddFields(route, document)
			}
		}
	}
}

func fetch(method, addr, path string, header http.Header) (status int, body string, err error) {
	request, err := http.NewRequest(method, "http://"+addr+path, nil)
	if err != nil {
		return 0, "", err
	}
	maps.Copy(request.Header, header)
	response, err := web.Do(request)
	if err != nil {
		return 0, "", err
	}
	defer func() { _ = response.Body.Close() }()
	text, err := io.ReadAll(response.Body)
	return response.StatusCode, string(text), err
}

func scrape(t *testing.T, addr string) string {
	t.Helper()
	status, body, err := fetch(http.MethodGet, addr, "/metrics", nil)
	if err != nil || status != http.StatusOK {
		t.Fatalf("GET /metrics: %d, %v", status, err)
	}
	return body
}
