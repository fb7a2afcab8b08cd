package control_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/control"
)

// A message reaches the server exactly when it is answered with success, and none is an internal error.
func FuzzMessages(f *testing.F) {
	f.Add(`{"bootID":"b","epoch":1,"role":"Primary","lease":{"rule":1,"duration":5},"ticket":7}`)
	f.Add(`{"bootID":"b","epoch":2,"catchUp":1,"maxPause":1,"target":{"bootID":"c","dataAddr":"h:1","controlAddr":"h:2"}}`)
	f.Add(`{"bootID":"b","passwords":[""],"values":[{"name":"a"},null]}`)
	f.Add(`{"bootID":"b","epoch":1e99}`)
	f.Add(`{"bootID":"b","from":"c","scripts":["a"],"pause":-1,"subscribers":[1]}`)
	f.Add(`null`)
	server := &recorder{status: control.Status{BootID: "b"}}
	handler := control.NewHandler(server, member)
	f.Fuzz(func(t *testing.T, body string) {
		for _, call := range []string{"assign", "fence", "handover", "renew", "settings", "runtime-state", "inherit"} {
			request := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/v1/"+call, strings.NewReader(body))
			request.Header = http.Header{"Dfcache-Cache-Uid": {member.CacheUID}, "Authorization": {"Bearer " + member.Token}}
			response := httptest.NewRecorder()
			server.got = nil
			handler.ServeHTTP(response, request)
			if code := response.Code; (code == http.StatusOK) != (server.got != nil) || code >= http.StatusInternalServerError {
				t.Errorf("%s: status %d, and the server got %v", call, code, server.got)
			}
		}
	})
}
