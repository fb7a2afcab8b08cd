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

	checkUsersPath   = "/v1/check-users"
	runtimeStatePath = "/v1/runtime-state"
	inheritPath      = "/v1/inherit"
	slotsPath        = "/v1/slots"
	keepPath         = "/v1/keep"

	cacheHeader = "Dfcache-Cache-Uid"
	maxBody     = 2 << 20 // the largest Secret, in base64
	// maxRuntimeState is far above a full script cache, since one script may be larger than that.
	maxRuntimeState = 1 << 30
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
	if keeper, ok := server.(SlotKeeper); ok {
		mux.Handle("POST "+slotsPath, h.call(deliver(server, keeper.OrderSlots)))
		mux.Handle("POST "+keepPath, h.call(deliver(server, keeper.Keep)))
	}
	if sharer, ok := server.(RuntimeSharer); ok {
		mux.Handle("POST "+inheritPath, h.call(deliver(server, sharer.Inherit)))
		mux.Handle("POST "+runtimeStatePath, h.answer(func(r *http.Request) (any, error) {
			request, err := receive[RuntimeRequest](server, r)
			if err != nil {
				return nil, err
			}
			return sharer.RuntimeState(r.Context(), request)
		}))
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

// call answers a request with the status that follows it.
func (h handler) call(do func(*http.Request) error) http.HandlerFunc {
	return h.answer(func(r *http.Request) (any, error) {
		if err := do(r); err != nil {
			return nil, err
		}
		status := h.server.Status()
		status.Version = Version
		_, status.ChecksUsers = h.server.(UserChecker)
		return status, nil
	})
}

// answer replies to an authorized request with what do returns, or with its refusal.
func (h handler) answer(do func(*http.Request) (any, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var body any
		err := h.authorize(r)
		if err == nil {
			body, err = do(r)
		}
		if err == nil {
			reply(w, http.StatusOK, body)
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
		m, err := receive[M](server, r)
		if err != nil {
			return err
		}
		return method(r.Context(), m)
	}
}

// receive reads a message, and checks that it is well formed and for this server.
func receive[M message](server Server, r *http.Request) (m M, err error) {
	if err := json.NewDecoder(io.LimitReader(r.Body, maxBody)).Decode(&m); err != nil {
		return m, Errorf(CodeInvalid, "reading the message: %v", err)
	}
	if own := server.Status().BootID; m.addressee() != own {
		return m, Errorf(CodeWrongBoot, "the message is for boot id %q, and this is %q", m.addressee(), own)
	}
	if err := m.validate(); err != nil {
		return m, Errorf(CodeInvalid, "%v", err)
	}
	return m, nil
}

func reply(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // A caller that has gone will ask again.
}
