package control_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"reflect"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
)

// recorder notes the last message that reached it.
type recorder struct {
	status control.Status
	got    any
	err    error
}

func (r *recorder) note(m any) error                                      { r.got = m; return r.err }
func (r *recorder) Status() control.Status                                { return r.status }
func (r *recorder) Assign(_ context.Context, m control.Assignment) error  { return r.note(m) }
func (r *recorder) Fence(_ context.Context, m control.Fence) error        { return r.note(m) }
func (r *recorder) Handover(_ context.Context, m control.Handover) error  { return r.note(m) }
func (r *recorder) Renew(_ context.Context, m control.Renewal) error      { return r.note(m) }
func (r *recorder) Configure(_ context.Context, m control.Settings) error { return r.note(m) }

func (r *recorder) Inherit(_ context.Context, m control.Inheritance) error { return r.note(m) }

func (r *recorder) RuntimeState(_ context.Context, m control.RuntimeRequest) (control.RuntimeState, error) {
	return control.RuntimeState{BootID: r.status.BootID}, r.note(m)
}

var (
	member = control.Credentials{CacheUID: "uid", Token: "token"}
	peer   = control.Peer{Pod: "x-1", BootID: "other", DataAddr: "h:1", ControlAddr: "h:3"}
	lease  = control.Lease{Rule: control.LeaseOtherNodes, Duration: time.Second}
)

func send(t *testing.T, handler http.Handler, as control.Credentials, m any) (control.Status, error) {
	t.Helper()
	server := httptest.NewServer(handler)
	defer server.Close()
	c, addr := control.NewClient(as, control.NewTransport()), server.Listener.Addr().String()
	switch m := m.(type) {
	case control.Assignment:
		return c.Assign(t.Context(), addr, m)
	case control.Fence:
		return c.Fence(t.Context(), addr, m)
	case control.Handover:
		return c.Handover(t.Context(), addr, m)
	case control.Renewal:
		return c.Renew(t.Context(), addr, m)
	case control.Settings:
		return c.Configure(t.Context(), addr, m)
	case control.Inheritance:
		return c.Inherit(t.Context(), addr, m)
	case control.RuntimeRequest:
		_, err := c.RuntimeState(t.Context(), addr, m)
		return control.Status{}, err
	default:
		return c.Status(t.Context(), addr)
	}
}

func TestMessagesArriveIntact(t *testing.T) {
	for _, m := range []any{
		nil,
		control.Assignment{BootID: "b", Epoch: 1, Role: control.RolePrimary, Lease: lease, Ticket: 7},
		control.Assignment{BootID: "b", Epoch: 1, Role: control.RoleReplica, Primary: peer},
		control.Fence{BootID: "b", Epoch: 2},
		control.Handover{BootID: "b", Epoch: 2, Target: peer, Lease: lease, CatchUp: 1, MaxPause: 2},
		control.Renewal{BootID: "b", Epoch: 1, Ticket: 9, Replica: "x-1", Node: "n"},
		control.Settings{BootID: "b", Revision: "r", Values: []control.Setting{{Name: "a", Value: "1"}}, Passwords: []string{"p"}},
		control.Inheritance{BootID: "b", From: "a", Revision: 3, Pause: 1, PauseAll: true, Flush: 2, Subscribers: []int64{4}, SubscriberWait: 5},
	} {
		server := &recorder{status: control.Status{BootID: "b", Lease: control.LeaseStatus{Lease: lease, Remaining: 5}}}
		status, err := send(t, control.NewHandler(server, member), member, m)
		if err != nil || !reflect.DeepEqual(server.got, m) {
			t.Errorf("sent %+v, the server got %+v, error %v", m, server.got, err)
		}
		if status.Version != control.Version || status.Lease != server.status.Lease {
			t.Errorf("sent %+v, answered %+v", m, status)
		}
	}
}

func TestRefusedCallsNeverReachTheServer(t *testing.T) {
	fence := control.Fence{BootID: "b", Epoch: 1}
	for name, c := range map[string]struct {
		as   control.Credentials
		m    any
		want control.Code
	}{
		"another cache":     {control.Credentials{CacheUID: "other", Token: "token"}, fence, control.CodeWrongCache},
		"wrong token":       {control.Credentials{CacheUID: "uid", Token: "x"}, fence, control.CodeUnauthorized},
		"status, no token":  {control.Credentials{CacheUID: "uid"}, nil, control.CodeUnauthorized},
		"users, no token":   {control.Credentials{CacheUID: "uid"}, control.RuntimeRequest{BootID: "b"}, control.CodeUnauthorized},
		"a negative pause":  {member, control.Inheritance{BootID: "b", Pause: -1}, control.CodeInvalid},
		"an earlier boot":   {member, control.Fence{BootID: "a", Epoch: 1}, control.CodeWrongBoot},
		"no epoch":          {member, control.Fence{BootID: "b"}, control.CodeInvalid},
		"no role":           {member, control.Assignment{BootID: "b", Epoch: 1}, control.CodeInvalid},
		"no one to follow":  {member, control.Assignment{BootID: "b", Epoch: 1, Role: control.RoleReplica}, control.CodeInvalid},
		"no lease":          {member, control.Assignment{BootID: "b", Epoch: 1, Role: control.RolePrimary}, control.CodeInvalid},
		"no deadline":       {member, control.Handover{BootID: "b", Epoch: 1, Target: peer, Lease: lease}, control.CodeInvalid},
		"an empty password": {member, control.Settings{BootID: "b", Passwords: []string{""}}, control.CodeInvalid},
	} {
		server := &recorder{status: control.Status{BootID: "b"}}
		if _, err := send(t, control.NewHandler(server, member), c.as, c.m); control.CodeOf(err) != c.want || server.got != nil {
			t.Errorf("%s: error %v, want %s; the server got %v", name, err, c.want, server.got)
		}
	}
}

func TestServerErrorsKeepTheirCode(t *testing.T) {
	for want, failure := range map[control.Code]error{
		control.CodeStaleEpoch: control.Errorf(control.CodeStaleEpoch, "old"),
		control.CodeInternal:   errors.New("broken"),
	} {
		handler := control.NewHandler(&recorder{status: control.Status{BootID: "b"}, err: failure}, member)
		if _, err := send(t, handler, member, control.Fence{BootID: "b", Epoch: 1}); control.CodeOf(err) != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestAnotherProgramIsNotAServer(t *testing.T) {
	empty := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "{}") })
	for _, handler := range []http.Handler{http.NotFoundHandler(), empty} {
		for _, m := range []any{nil, control.RuntimeRequest{BootID: "b"}} {
			if _, err := send(t, handler, member, m); err == nil || control.CodeOf(err) != "" {
				t.Errorf("%T: got %v, want an error that is no refusal", m, err)
			}
		}
	}
}

func TestProbesNeedNoCredential(t *testing.T) {
	for _, c := range []struct {
		path   string
		status control.Status
		want   int
	}{
		{control.LivePath, control.Status{Role: control.RoleNone}, http.StatusOK},
		{control.ReadyPath, control.Status{Role: control.RoleNone, Whole: true}, http.StatusServiceUnavailable},
		{control.ReadyPath, control.Status{Role: control.RoleReplica}, http.StatusServiceUnavailable},
		{control.ReadyPath, control.Status{Role: control.RoleReplica, Whole: true}, http.StatusOK},
	} {
		w := httptest.NewRecorder()
		control.NewHandler(&recorder{status: c.status}, member).ServeHTTP(w, httptest.NewRequestWithContext(t.Context(), http.MethodGet, c.path, nil))
		if w.Code != c.want {
			t.Errorf("%s with %+v: %d, want %d", c.path, c.status, w.Code, c.want)
		}
	}
}
