package control

import (
	"context"
	"errors"
	"time"
)

// FeatureRuntimeState is that of a [RuntimeSharer]. Only servers use it, on each other.
const FeatureRuntimeState Feature = "runtime-state"

// RuntimeSharer is a [Server] that shares its run-time state: what clients have changed besides
// the data. That state is no part of the replication stream. A replica fetches it whenever its
// primary's [Status.RuntimeRevision] differs from that of the last fetch. Until its first fetch, a
// server reports LinkSyncing in place of LinkUp.
//
// A handover to such a server calls Inherit in step 1, and in step 3 if the revision has changed;
// a failure aborts it. A last call comes between steps 4 and 5, if there is more to pass on.
type RuntimeSharer interface {
	// RuntimeState changes nothing. It is refused with CodeWrongRole unless the server is primary.
	RuntimeState(ctx context.Context, r RuntimeRequest) (RuntimeState, error)

	// Inherit returns once the server has fetched and applied its primary's run-time state.
	// It is refused with CodeWrongRole unless the server follows that boot id.
	Inherit(ctx context.Context, i Inheritance) error
}

// RuntimeRequest is the message of [RuntimeSharer.RuntimeState].
type RuntimeRequest struct {
	BootID string `json:"bootID"`
	// Scripts are the SHAs of those that the caller has, so that their sources are left out.
	Scripts []string `json:"scripts,omitempty"`
}

// RuntimeState leaves out whatever the cache's spec sets.
type RuntimeState struct {
	BootID string `json:"bootID,omitempty"`
	// Revision was read first, so the rest is at least as new.
	Revision int64 `json:"revision,omitempty"`
	// Settings are those that differ from their values at start.
	Settings map[string]string `json:"settings,omitempty"`
	Users    []RuntimeUser     `json:"users,omitempty"`
	// Declared names the users of the primary's ACL file. A replica whose own copy of that file is
	// older keeps a run-time user of such a name until its copy catches up.
	Declared [][]byte `json:"declared,omitempty"`
	// Scripts is the whole script cache, the least recently used first.
	Scripts []RuntimeScript `json:"scripts,omitempty"`
}

// RuntimeUser is a user that ACL SETUSER made. Its fields are bytes, as they need not be UTF-8.
type RuntimeUser struct {
	Name []byte `json:"name"`
	// Rules are as in ACL LIST, with passwords hashed.
	Rules []byte `json:"rules"`
}

// RuntimeScript is a cached script.
type RuntimeScript struct {
	SHA    string `json:"sha"`
	Source []byte `json:"source,omitempty"`
	// Loaded is true for one from SCRIPT LOAD, which is evicted last.
	Loaded bool `json:"loaded,omitempty"`
}

// Inheritance is the message of [RuntimeSharer.Inherit].
type Inheritance struct {
	BootID string `json:"bootID"`
	// From is the caller's boot id.
	From string `json:"from"`
	// Revision is the caller's. A server that has applied it need not fetch.
	Revision int64 `json:"revision,omitempty"`

	// The rest is set only once the handover can no longer be aborted, and takes effect with the promotion.

	// Pause is what is left of a CLIENT PAUSE, which holds all commands if PauseAll is set.
	Pause    time.Duration `json:"pause,omitempty"`
	PauseAll bool          `json:"pauseAll,omitempty"`
	// Flush is the time until a delayed flush_all.
	Flush time.Duration `json:"flush,omitempty"`
	// Subscribers are the ids of clients on their way here. Writes and expiry wait for them, for at most SubscriberWait.
	Subscribers    []int64       `json:"subscribers,omitempty"`
	SubscriberWait time.Duration `json:"subscriberWait,omitempty"`
}

func (r RuntimeRequest) addressee() string { return r.BootID }
func (r RuntimeRequest) validate() error   { return nil }
func (i Inheritance) addressee() string    { return i.BootID }

func (i Inheritance) validate() error {
	if i.Pause < 0 || i.Flush < 0 || i.SubscriberWait < 0 {
		return errors.New("pause, flush and subscriberWait must not be below 0")
	}
	return nil
}

// RuntimeState calls [RuntimeSharer.RuntimeState].
func (c *Client) RuntimeState(ctx context.Context, addr string, r RuntimeRequest) (RuntimeState, error) {
	var state RuntimeState
	if err := c.exchange(ctx, addr, runtimeStatePath, r, &state, maxRuntimeState); err != nil {
		return RuntimeState{}, err
	}
	if state.BootID != r.BootID {
		return RuntimeState{}, errors.New("the answer is not that server's run-time state")
	}
	return state, nil
}

// Inherit calls [RuntimeSharer.Inherit].
func (c *Client) Inherit(ctx context.Context, addr string, i Inheritance) (Status, error) {
	return c.post(ctx, addr, inheritPath, i)
}
