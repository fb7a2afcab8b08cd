package managed

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/operate/cluster"
)

// Cluster clients send FUNCTION LOAD, SCRIPT LOAD, ACL SETUSER and CONFIG SET to each shard that they know of. A new shard
// has missed all those, so it copies them from the shard that gives it its first slots.

const (
	shardStatePath = "/v1/shard/state"
	// maxShardState is far above a full script cache, since one script may be larger than that.
	maxShardState = 1 << 30
)

type shardStateRequest struct {
	// Scripts are the SHAs of those that the caller has, and Functions the digest of its libraries.
	Scripts   []string `json:"scripts,omitempty"`
	Functions string   `json:"functions"`
}

type shardState struct {
	control.RuntimeState
	// Libraries are given only if they differ from the caller's.
	LibrariesDiffer bool     `json:"librariesDiffer,omitempty"`
	Libraries       [][]byte `json:"libraries,omitempty"`
}

func digestOf(sources []string) string {
	hash := sha256.New()
	for _, source := range sources {
		fmt.Fprintf(hash, "%d:%s", len(source), source)
	}
	return fmt.Sprintf("%x", hash.Sum(nil))
}

func (m *Manager) serveShardState(w http.ResponseWriter, r *http.Request) {
	var request shardStateRequest
	if err := json.NewDecoder(io.LimitReader(r.Body, maxShardState)).Decode(&request); err != nil {
		http.Error(w, "the request is not valid JSON", http.StatusBadRequest)
		return
	}
	runtime, err := m.RuntimeState(r.Context(), control.RuntimeRequest{Scripts: request.Scripts})
	if err != nil {
		http.Error(w, err.Error(), http.StatusConflict)
		return
	}
	state, sources := shardState{RuntimeState: runtime}, m.Functions.Sources()
	if digestOf(sources) != request.Functions {
		state.LibrariesDiffer = true
		for _, source := range sources {
			state.Libraries = append(state.Libraries, []byte(source))
		}
	}
	_ = json.NewEncoder(w).Encode(state) // the caller notices
}

// CopyRuntime gives this primary the functions, scripts, users and settings of another shard's.
func (m *Manager) CopyRuntime(ctx context.Context, shard int) error {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	m.runtime.copying.Lock()
	state, err := m.copyShardState(ctx, shard)
	m.runtime.copying.Unlock()
	if err == nil && state.LibrariesDiffer {
		err = m.replaceLibraries(ctx, state.Libraries)
	}
	if err != nil {
		return fmt.Errorf("copying the functions, scripts, users and settings of shard %d: %w", shard, err)
	}
	return nil
}

func (m *Manager) copyShardState(ctx context.Context, shard int) (state shardState, err error) {
	message := shardStateRequest{Functions: digestOf(m.Functions.Sources())}
	for _, listed := range m.Scripts.List() {
		message.Scripts = append(message.Scripts, listed.SHA)
	}
	body, _ := json.Marshal(message) // strings always encode
	request, err := m.shards.NewRequest(ctx, shard, shardStatePath, body)
	if err != nil {
		return state, err
	}
	response, err := m.transport.RoundTrip(request)
	if err != nil {
		return state, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return state, cluster.Refusal(response)
	}
	if err := json.NewDecoder(io.LimitReader(response.Body, maxShardState)).Decode(&state); err != nil {
		return state, err
	}
	m.runtime.disown() // what this shard kept from an earlier life must go
	return state, m.runtime.apply(state.RuntimeState)
}

// replaceLibraries waits out a pause of writes.
func (m *Manager) replaceLibraries(ctx context.Context, sources [][]byte) error {
	for ; ctx.Err() == nil; time.Sleep(time.Millisecond) {
		var failure error
		var paused bool
		err := m.Engine.Interpose(func(c *exec.Call) {
			switch {
			case c.OnReplica():
				failure = errors.New("this server is no longer the primary")
			case c.Frozen():
				paused = true
			default:
				failure = m.Functions.Replace(c, sources)
			}
		})
		if !paused {
			return errors.Join(err, failure)
		}
	}
	return ctx.Err()
}
