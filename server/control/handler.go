package control

import (
	"context"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"io"
	"net/http"
)

const (
	statusPath   = "/v1/status"
	assignPath   = "/v1/assign"
	fencePath    = "/v1/fence"
	handoverPath = "/v1/handover"
	renewPath    = "/v1/renew"
	settingsPath = "/v1/settings"

	checkUsersPath = "/v1/check-users"

	cacheHeader = "Dfcache-Cache-Uid"
	maxBody     = 2 << 20 // the largest Secret, in base64
)

// Credentials name a cache and prove membership of it.
type Credentials struct {
	CacheUID string
	Token    string
}

// NewHandler serves the protocol and the probes for a server.
func NewHandler(server Server, credentials Credentials) http.Handler {
	h := handler{server, credentials}
	mux := http.NewServeMux()
	mux.HandleFunc("GET "+LivePath, func(http.ResponseWriter, *http.Request) {})
	mux.HandleFunc("GET "+ReadyPath, h.ready)
	mux.Handle("GET "+statusPath, h.call(func(*http.Request) error { return nil }))
	mux.Handle("POST "+assignPath, h.call(deliver(server, server.Assign)))
	mux.Handle("POST "+fencePath, h.call(deliver(server, server.Fence)))
	mux.Handle("POST "+handoverPath, h.call(deliver(server, server.Handover)))
	mux.Handle("POST "+renewPath, h.call(deliver(server, server.Renew)))
	mux.Handle("POST "+settingsPath, h.call(deliver(server, server.Configure)))
	if checker, ok := server.(UserChecker); ok {
		mux.Handle("POST "+checkUsersPath, h.call(deliver(server, checker.CheckUsers)))
	}
	return mux
}

type handler struct {
	server      Server
	credentials Credentials
}

func (h handler) ready(w http.ResponseWriter, _ *http.Request) {
	if !h.server.Status().Ready() {
		http.Error(w, "waiting for a role and whole data", http.StatusServiceUnavailable)
	}
}

// call answers an authorized request with the status that follows it, or with its refusal.
func (h handler) call(do func(*http.Request) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		err := h.authorize(r)
		if err == nil {
			err = do(r)
		}
		if err == nil {
			status := h.server.Status()
			status.Version = Version
			_, status.ChecksUsers = h.server.(UserChecker)
			reply(w, http.StatusOK, status)
			return
		}
		refusal, ok := errors.AsType[*Error](err)
		if !ok {
			refusal = &Error{Code: CodeInternal, Message: err.Error()}
		}
		reply(w, refusal.Code.httpStatus(), refusal)
	}
}

func (h handler) authorize(r *http.Request) error {
	if r.Header.Get(cacheHeader) != h.credentials.CacheUID {
		return Errorf(CodeWrongCache, "this server belongs to another cache")
	}
	given, want := r.Header.Get("Authorization"), "Bearer "+h.credentials.Token
	if h.credentials.Token == "" || subtle.ConstantTimeCompare([]byte(given), []byte(want)) != 1 {
		return Errorf(CodeUnauthorized, "wrong control token")
	}
	return nil
}

func deliver[M message](server Server, method func(context.Context, M) error) func(*http.Request) error {
	return func(r *http.Request) error {
		var m M
		if err := json.NewDecoder(io.LimitReader(r.Body, maxBody)).Decode(&m); err != nil {
			return Errorf(CodeInvalid, "reading the message: %v", err)
		}
		if own := server.Status().BootID; m.addressee() != own {
			return Errorf(CodeWrongBoot, "the message is for boot id %q, and this is %q", m.addressee(), own)
		}
		if err := m.validate(); err != nil {
			return Errorf(CodeInvalid, "%v", err)
		}
		return method(r.Context(), m)
	}
}

func reply(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // A caller that has gone will ask again.
}
